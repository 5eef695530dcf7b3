"""WiFi scans paired with the places they were taken."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Iterator, Sequence

import numpy as np

from krp_localization.building import UNNAMED
from krp_localization.events import WifiScan
from krp_localization.geometry import Array


@dataclass(frozen=True, eq=False)
class Survey:
    """Scans in driving order: `times` (n,), `positions` (n, 2) and `levels` (n, m) in dBm, NaN where unheard.

    `floors` (n,) has the name of each scan's floor, if the survey names any.
    """

    times: Array
    positions: Array
    addresses: tuple[str, ...]
    levels: Array
    floors: Array | None = None

    @classmethod
    def from_scans(
        cls, scans: Sequence[WifiScan], positions: Array, floors: Sequence[str] | Array | None = None
    ) -> Survey:
        """The survey of `scans` taken at `positions` (n, 2) on `floors` (n,)."""
        addresses = tuple(sorted({address for scan in scans for address in scan.levels}))
        column = {address: j for j, address in enumerate(addresses)}
        levels = np.full((len(scans), len(addresses)), np.nan, np.float32)
        for row, scan in zip(levels, scans):
            row[[column[address] for address in scan.levels]] = list(scan.levels.values())
        times = np.array([scan.t for scan in scans], float)
        names = None if floors is None else np.array(floors, str)
        return cls(times, np.asarray(positions, float).reshape(-1, 2), addresses, levels, names)

    @classmethod
    def joined(cls, surveys: Sequence[Survey]) -> Survey:
        """Several drives as one survey, one after the other."""
        scans = [scan for survey in surveys for scan in survey.scans()]
        is_named = any(survey.floors is not None for survey in surveys)
        floors = np.concatenate([survey.floor_names for survey in surveys]) if is_named else None
        return cls.from_scans(scans, np.concatenate([survey.positions for survey in surveys]), floors)

    @property
    def floor_names(self) -> Array:
        """As `floors` (n,), with empty names if there are none."""
        return np.full(len(self.times), UNNAMED) if self.floors is None else np.asarray(self.floors, str)

    @property
    def spacing(self) -> float:
        """The usual metres between neighbouring places of one floor: from a place to its second nearest."""
        from scipy.spatial import cKDTree

        places = np.unique(np.round(self.positions, 1), axis=0)
        return float(np.median(cKDTree(places).query(places, 3)[0][:, 2])) if len(places) > 2 else 0.0

    def thinned(self, most: int) -> Survey:
        """The survey with at `most` so many of the scans that have the very same position, spread over their time."""
        _, place, counts = np.unique(self.positions, axis=0, return_inverse=True, return_counts=True)
        order = np.argsort(place.ravel(), kind="stable")
        firsts = np.cumsum(counts) - counts
        picks = firsts[:, None] + (counts[:, None] * (np.arange(most) + 0.5) / most).astype(np.intp)
        return self.part(np.unique(order[picks]))

    def by_floor(self) -> dict[str, Survey]:
        """Each floor's scans, with all the addresses. Floors whose names are numbers are in order, lowest first."""
        names = self.floor_names
        return {name: self.part(names == name) for name in sorted(set(names.tolist()), key=_natural_order)}

    def part(self, rows: Array | slice = np.s_[:], columns: Array | slice = np.s_[:]) -> Survey:
        """The survey with only the scans `rows` and the access points `columns`, given as numbers or masks."""
        addresses = tuple(np.array(self.addresses, object)[columns])
        floors = None if self.floors is None else self.floors[rows]
        return Survey(self.times[rows], self.positions[rows], addresses, self.levels[rows][:, columns], floors)

    def scans(self) -> Iterator[WifiScan]:
        """The scans in order, without their positions."""
        for t, row in zip(self.times, self.levels):
            yield WifiScan(float(t), {self.addresses[j]: float(row[j]) for j in np.flatnonzero(~np.isnan(row))})


def columns_of(addresses: Sequence[str], among: Sequence[str]) -> Array:
    """The place (k,) of each of `addresses` among those others; -1 where it has none."""
    column = {address: j for j, address in enumerate(among)}
    return np.array([column.get(address, -1) for address in addresses], np.intp)


def _natural_order(name: str) -> tuple[list[str | int], str]:
    parts = re.split(r"((?:(?<!\w)-)?[0-9]{1,9})", name)
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], name
