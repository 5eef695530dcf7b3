"""The scans that are kept: the newest of each square of floor, so that only newer scans displace old ones."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Iterator, Sequence, Tuple

import numpy as np

from krp_localization.learning.protection import PATCH_M
from krp_localization.learning.records import Kind, LearningRecord
from krp_localization.radio.survey import Survey
from krp_localization.radio.tiles import TILE_M

Place = Tuple[str, int, int]  # a floor, and the column and row of a tile or a square

SQUARE_M = 2.0
MAX_SCANS = 60_000
# Of a square. More are kept than used, so that there is something to go back to when the newest are taken back.
_USED_SCANS = 24
_USED_VISITS = 6
_KEPT_SCANS = 32
_KEPT_VISITS = 8
_VISIT_SCANS = 10  # a robot that comes back after more has begun another visit


def place_of(floor: str, position: Sequence[float], size: float) -> Place:
    """The tile or square of this `size` under `position`."""
    return floor, math.floor(position[0] / size), math.floor(position[1] / size)


def neighbourhood(tile: Place, reach: int) -> list[Place]:
    """`tile` and those up to `reach` tiles from it."""
    floor, x, y = tile
    return [(floor, x + i, y + j) for i in range(-reach, reach + 1) for j in range(-reach, reach + 1)]


def as_survey(scans: Sequence[LearningRecord]) -> Survey:
    """`scans`, free of their receivers' offsets."""
    addresses = tuple(sorted({address for scan in scans for address in scan.addresses}))
    column = {address: j for j, address in enumerate(addresses)}
    levels = np.full((len(scans), len(addresses)), np.nan, np.float32)
    for row, scan in zip(levels, scans):
        row[list(map(column.__getitem__, scan.addresses))] = scan.levels - scan.offset
    times = np.array([scan.t for scan in scans])
    positions = np.array([scan.position for scan in scans]).reshape(-1, 2)
    return Survey(times, positions, addresses, levels, np.array([scan.floor for scan in scans], str))


@dataclass
class _StretchCounts:
    """How many scans of a stretch were `received`, how many are `proven`, and the number of the first `wrong` one."""

    received: int = 0
    proven: int = 0
    wrong: float = math.inf


class ScanStore:
    """The scans that remain after all records so far. `driven` has the patches of each floor that were driven on."""

    def __init__(self) -> None:
        self.driven: dict[str, set[tuple[int, int]]] = defaultdict(set)
        self._scans: dict[LearningRecord, None] = {}  # oldest first
        self._tiles: dict[Place, dict[Place, list[LearningRecord]]] = {}
        self._counts: dict[str, _StretchCounts] = defaultdict(_StretchCounts)

    def __len__(self) -> int:
        return len(self._scans)

    def __iter__(self) -> Iterator[LearningRecord]:
        return iter(self._scans)

    def is_new(self, record: LearningRecord) -> bool:
        """Whether `record` would change anything."""
        if record.kind is Kind.DRIVEN:
            return place_of(record.floor, record.position, PATCH_M)[1:] not in self.driven.get(record.floor, ())
        counts = self._counts.get(record.stretch, _StretchCounts())
        if record.kind is Kind.SCAN:
            return bool(record.addresses) and counts.received <= record.number < counts.wrong
        return record.number > counts.proven if record.kind is Kind.PROVEN else record.number < counts.wrong

    def take(self, record: LearningRecord) -> list[LearningRecord]:
        """Take a record that `is_new`. Returns the scans that it adds, proves or takes back."""
        if record.kind is Kind.DRIVEN:
            self.driven[record.floor].add(place_of(record.floor, record.position, PATCH_M)[1:])
            return []
        counts = self._counts[record.stretch]
        if record.kind is Kind.SCAN:
            counts.received = record.number + 1
            self._add(record)
            return [record]
        if record.kind is Kind.PROVEN:
            first = counts.proven
            counts.proven = record.number
            return [scan for scan in self._scans_from(record.stretch, first) if scan.number < record.number]
        counts.wrong = record.number
        scans = self._scans_from(record.stretch, record.number)
        for scan in scans:
            self._remove(scan)
        return scans

    def is_proven(self, scan: LearningRecord) -> bool:
        return scan.number < self._counts[scan.stretch].proven

    def newest(self, count: int) -> list[LearningRecord]:
        """At most `count` scans, oldest first."""
        return list(itertools.islice(reversed(self._scans), count))[::-1]

    def in_use(self, tile: Place) -> dict[Place, list[LearningRecord]]:
        """The scans that the radio map is made from, for each square of `tile` that has any."""
        return {
            square: _newest(scans, _USED_SCANS, _USED_VISITS) for square, scans in self._tiles.get(tile, {}).items()
        }

    def records(self) -> Iterator[LearningRecord]:
        """The fewest records that give the same store. Stretches of which nothing is left are forgotten."""
        self._counts = defaultdict(_StretchCounts, {scan.stretch: self._counts[scan.stretch] for scan in self._scans})
        yield from self._scans
        yield from (
            LearningRecord(Kind.PROVEN, name, each.proven) for name, each in self._counts.items() if each.proven
        )
        for floor, patches in self.driven.items():
            for x, y in sorted(patches):
                yield LearningRecord(Kind.DRIVEN, position=((x + 0.5) * PATCH_M, (y + 0.5) * PATCH_M), floor=floor)

    def _scans_from(self, stretch: str, first: int) -> list[LearningRecord]:
        """The scans of `stretch` from the number `first` on, which are usually the newest of all."""
        its_own = (scan for scan in reversed(self._scans) if scan.stretch == stretch)
        newest = itertools.islice(its_own, max(self._counts[stretch].received - first, 0))
        return [scan for scan in newest if scan.number >= first][::-1]

    def _square(self, scan: LearningRecord) -> list[LearningRecord]:
        tile = place_of(scan.floor, scan.position, TILE_M)
        square = place_of(scan.floor, scan.position, SQUARE_M)
        return self._tiles.setdefault(tile, {}).setdefault(square, [])

    def _add(self, scan: LearningRecord) -> None:
        self._scans[scan] = None
        square = self._square(scan)
        square.append(scan)
        for old in square[: -len(_newest(square, _KEPT_SCANS, _KEPT_VISITS))]:
            self._remove(old)
        if len(self._scans) > MAX_SCANS:
            self._thin()

    def _remove(self, scan: LearningRecord) -> None:
        del self._scans[scan]
        square = self._square(scan)
        square.remove(scan)
        if not square:
            del self._tiles[place_of(scan.floor, scan.position, TILE_M)][place_of(scan.floor, scan.position, SQUARE_M)]

    def _thin(self) -> None:
        """Drop a twentieth: those scans that have the most newer ones in their square."""
        squares = (scans for tile in self._tiles.values() for scans in tile.values())
        newer = {scan: count for scans in squares for count, scan in enumerate(reversed(scans))}
        for scan in sorted(self._scans, key=lambda scan: -newer[scan])[: len(newer) // 20]:
            self._remove(scan)


def visits(scans: Sequence[LearningRecord]) -> list[int]:
    """Where each visit begins among the `scans` of a square."""
    starts = [0]
    for k, (before, scan) in enumerate(zip(scans, scans[1:]), 1):
        if scan.stretch != before.stretch or scan.number - before.number > _VISIT_SCANS:
            starts.append(k)
    return starts


def _newest(scans: list[LearningRecord], count: int, most_visits: int) -> list[LearningRecord]:
    return scans[visits(scans)[-most_visits:][0] :][-count:]
