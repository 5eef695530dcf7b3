"""Access points that were put up after part of the floor had been learned.

The older scans did not hear them, and would make every place that has not been driven since seem wrong.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from typing import Collection, Mapping

import numpy as np
from scipy.ndimage import maximum_filter

from krp_localization.geometry import Array
from krp_localization.learning.records import LearningRecord
from krp_localization.learning.store import SQUARE_M, place_of
from krp_localization.radio.layers import FAINT_DBM, FAINT_SIGMA_DB, Layers, Prediction
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.tiles import TILE_CELLS, TILE_M

_EARLIER = 30  # scans; fewer ago is the same visit
_ON_TRACK_M, _BASE_WITHIN_M = 1.0, 3.0
_PROBATION = 60  # readings
_LEAST_SIGMA_DB = 9.0  # between places that have not been tried
_RARE = 0.1  # chance of being heard; an access point that stays under it matters too little
_CANDIDATE_SCANS = 2000  # for which an address that is in no model is remembered
_SILENT = Prediction(*np.full((TILE_CELLS, 3), (FAINT_DBM, FAINT_SIGMA_DB, 0.0)).T).encoded()


class Newcomers:
    """Notes when each access point was first heard, and when each square was driven. Time is counted in scans."""

    def __init__(self, base: Mapping[str, RadioMap]) -> None:
        self._base, self._now = base, 0
        self._first_heard = dict.fromkeys((address for floor in base.values() for address in floor.addresses), 0)
        self._newcomers: dict[str, int] = {}  # and how often each has been heard
        self._squares: dict[str, dict[tuple[int, int], tuple[int, int]]] = defaultdict(dict)  # first and last driven

    def add(self, scan: LearningRecord) -> None:
        """Take the next scan. What is first heard on floor that was known before is a newcomer."""
        self._now += 1
        squares, square = self._squares[scan.floor], place_of(scan.floor, scan.position, SQUARE_M)[1:]
        squares[square] = squares.get(square, (self._now,))[0], self._now
        strangers = [address for address in scan.addresses if address not in self._first_heard]
        self._first_heard.update(dict.fromkeys(strangers, self._now))
        if strangers and (squares[square][0] < self._now - _EARLIER or self._is_in_base(scan)):
            self._newcomers.update(dict.fromkeys(strangers, 0))
        for address in self._newcomers.keys() & scan.addresses:
            self._newcomers[address] += 1

    def share_of(self, scan: LearningRecord) -> float:
        """How many of the readings of `scan` are newcomers', from 0 to 1."""
        return len(self._newcomers.keys() & scan.addresses) / len(scan.addresses)

    def say(self, address: str) -> float:
        """From 0 to 1, how much of its vote an access point has earned. A few readings predict others badly."""
        return min(self._newcomers.get(address, _PROBATION) / _PROBATION, 1.0) ** 2

    def keep_only(self, addresses: Collection[str]) -> None:
        """Forget passing phones."""
        wanted, recent = set(addresses), self._now - _CANDIDATE_SCANS
        self._first_heard = {name: at for name, at in self._first_heard.items() if name in wanted or at > recent}
        self._newcomers = {name: count for name, count in self._newcomers.items() if name in self._first_heard}

    def made_neutral(self, floors: Mapping[str, RadioMap]) -> Mapping[str, RadioMap]:
        """`floors`, where a newcomer sounds as it does on average in all cells around that it has not been tried in."""
        addresses = next(iter(floors.values())).addresses
        newcomers = [(j, self._first_heard[name]) for j, name in enumerate(addresses) if name in self._newcomers]
        if not newcomers:
            return floors
        driven_at = {name: self._driven_at(name, floor) for name, floor in floors.items()}
        on_track = {name: floor.survey_distance.reshape(-1, TILE_CELLS) < _ON_TRACK_M for name, floor in floors.items()}
        blocks: dict[str, dict[int, tuple[Array, Array]]] = {name: {} for name in floors}
        for j, born in newcomers:
            own = {name: _blocks(floor.layers, j) for name, floor in floors.items()}
            tried = [
                codes.transpose(1, 0, 2)[:, on_track[name][tiles] & (driven_at[name][tiles] >= born)]
                for name, (tiles, codes) in own.items()
            ]
            average = _average(Prediction.from_codes(np.hstack(tried)))
            if average is None:
                continue
            corners = np.vstack([floors[name].tiling.corners[tiles] for name, (tiles, _) in own.items()])
            for name, (tiles, codes) in own.items():
                theirs = floors[name].tiling.corners
                is_around = ((theirs >= corners.min(axis=0) - 1) & (theirs <= corners.max(axis=0) + 1)).all(axis=1)
                is_untried = driven_at[name] < born
                wanted = np.union1d(tiles, np.flatnonzero(is_around & (is_untried & on_track[name]).any(axis=1)))
                filled = np.repeat(_SILENT[None], len(wanted), axis=0)
                filled[np.searchsorted(wanted, tiles)] = codes
                blocks[name][j] = wanted, np.where(is_untried[wanted, None], average, filled)
        return {name: replace(floor, layers=_with_blocks(floor.layers, blocks[name])) for name, floor in floors.items()}

    def _is_in_base(self, scan: LearningRecord) -> bool:
        floor = self._base.get(scan.floor)
        cell = -1 if floor is None else floor.tiling.cells_at(np.array([scan.position]))[0]
        return floor is not None and cell >= 0 and floor.survey_distance[cell] < _BASE_WITHIN_M

    def _driven_at(self, name: str, floor: RadioMap) -> Array:
        """When (tiles, TILE_CELLS) the robot was last in each cell's square or next to it."""
        lowest = floor.tiling.corners.min(axis=0) * round(TILE_M / SQUARE_M)
        columns, rows = (np.floor(floor.tiling.centres / SQUARE_M).astype(int) - lowest).T
        times = np.zeros((columns.max() + 1, rows.max() + 1), int)
        for (x, y), (_, last) in self._squares[name].items():
            if 0 <= x - lowest[0] < times.shape[0] and 0 <= y - lowest[1] < times.shape[1]:
                times[x - lowest[0], y - lowest[1]] = last
        return maximum_filter(times, 3)[columns, rows].reshape(-1, TILE_CELLS)


def _average(cells: Prediction) -> Array | None:
    """The codes (3, 1) of a reading from any one of `cells`."""
    if cells.chance.max(initial=0) < _RARE:
        return None
    mean = np.average(cells.mean, weights=cells.chance)
    sigma = math.sqrt(np.average((cells.mean - mean) ** 2 + cells.sigma**2, weights=cells.chance))
    return Prediction(*np.array([[mean], [max(sigma, _LEAST_SIGMA_DB)], [cells.chance.mean()]])).encoded()


def _blocks(layers: Layers, access_point: int) -> tuple[Array, Array]:
    own = slice(*layers.starts[access_point : access_point + 2])
    return layers.tiles[own], layers.codes[own]


def _with_blocks(layers: Layers, changed: Mapping[int, tuple[Array, Array]]) -> Layers:
    if not changed:
        return layers
    tiles, codes = zip(*(changed.get(j) or _blocks(layers, j) for j in range(len(layers.starts) - 1)))
    return Layers(np.cumsum([0, *map(len, tiles)]), np.concatenate(tiles), np.concatenate(codes))
