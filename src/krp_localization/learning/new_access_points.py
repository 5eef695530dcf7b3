"""Access points that were put up after part of the floor had been learned.

The older scans lack them, so hearing one would count against every place that has not been driven since.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from typing import Collection, Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from krp_localization.geometry import Array
from krp_localization.learning.records import LearningRecord
from krp_localization.learning.store import SQUARE_M, place_of
from krp_localization.radio.layers import FAINT_DBM, FAINT_SIGMA_DB, Layers, Prediction
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.tiles import TILE_CELLS, TILE_M

_SAME_VISIT = 30  # scans
_RECENT_SCANS = 5
_ON_TRACK_M = 1.0
_BASE_WITHIN_M = 3.0
_FULL_WEIGHT_READINGS = 60
_LEAST_SIGMA_DB = 9.0  # of the level in cells that have not been driven since
_RARE = 0.1  # chance of being heard; an access point that stays under it matters too little
_CANDIDATE_SCANS = 2000  # for which an address that is in no model is remembered
_NOT_HEARD = Prediction(*np.full((TILE_CELLS, 3), (FAINT_DBM, FAINT_SIGMA_DB, 0.0)).T).encoded()


class NewAccessPoints:
    """Notes when each access point was first heard, and when each square was driven. Time is counted in scans."""

    def __init__(self, base: Mapping[str, RadioMap]) -> None:
        self.share = 0.0  # of the recent readings that come from new access points
        self._now = 0
        self._first_heard = dict.fromkeys((address for floor in base.values() for address in floor.addresses), 0)
        self._readings: dict[str, int] = {}  # of each new access point
        self._squares: dict[str, dict[tuple[int, int], tuple[int, int]]] = defaultdict(dict)  # first and last driven

    def add(self, scan: LearningRecord, surveyed_m: float) -> None:
        """Take a scan `surveyed_m` from the base model's. What is first heard where there were scans before is new."""
        self._now += 1
        squares = self._squares[scan.floor]
        square = place_of(scan.floor, scan.position, SQUARE_M)[1:]
        squares[square] = squares.get(square, (self._now,))[0], self._now
        unknown = [address for address in scan.addresses if address not in self._first_heard]
        self._first_heard.update(dict.fromkeys(unknown, self._now))
        if unknown and (squares[square][0] < self._now - _SAME_VISIT or surveyed_m < _BASE_WITHIN_M):
            self._readings.update(dict.fromkeys(unknown, 0))
        new = self._readings.keys() & scan.addresses
        for address in new:
            self._readings[address] += 1
        self.share += (len(new) / len(scan.addresses) - self.share) / min(self._now, _RECENT_SCANS)

    def weight(self, address: str) -> float:
        """A factor from 0 to 1 on an access point's vote. It is low for a new one with few readings."""
        return min(self._readings.get(address, _FULL_WEIGHT_READINGS) / _FULL_WEIGHT_READINGS, 1.0) ** 2

    def keep_only(self, addresses: Collection[str]) -> None:
        """Forget all but these `addresses` and those first heard lately, so that passing phones do not pile up."""
        wanted = set(addresses)
        recent = self._now - _CANDIDATE_SCANS
        self._first_heard = {name: at for name, at in self._first_heard.items() if name in wanted or at > recent}
        self._readings = {name: count for name, count in self._readings.items() if name in self._first_heard}

    def with_unvisited_cells_averaged(self, floors: Mapping[str, RadioMap]) -> Mapping[str, RadioMap]:
        """`floors`, with each new access point's average prediction in the nearby cells not driven since it came."""
        addresses = next(iter(floors.values())).addresses
        new_columns = [(j, self._first_heard[name]) for j, name in enumerate(addresses) if name in self._readings]
        if not new_columns:
            return floors
        driven_at = {name: self._driven_at(name, floor) for name, floor in floors.items()}
        on_track = {name: floor.survey_distance.reshape(-1, TILE_CELLS) < _ON_TRACK_M for name, floor in floors.items()}
        blocks: dict[str, dict[int, tuple[Array, Array]]] = {name: {} for name in floors}
        for j, first_heard in new_columns:
            own = {name: _blocks(floor.layers, j) for name, floor in floors.items()}
            visited = [
                codes.transpose(1, 0, 2)[:, on_track[name][tiles] & (driven_at[name][tiles] >= first_heard)]
                for name, (tiles, codes) in own.items()
            ]
            average = _average(Prediction.from_codes(np.hstack(visited)))
            if average is None:
                continue
            corners = np.vstack([floors[name].tiling.corners[tiles] for name, (tiles, _) in own.items()])
            for name, (tiles, codes) in own.items():
                theirs = floors[name].tiling.corners
                is_around = ((theirs >= corners.min(axis=0) - 1) & (theirs <= corners.max(axis=0) + 1)).all(axis=1)
                is_unvisited = driven_at[name] < first_heard
                wanted = np.union1d(tiles, np.flatnonzero(is_around & (is_unvisited & on_track[name]).any(axis=1)))
                filled = np.repeat(_NOT_HEARD[None], len(wanted), axis=0)
                filled[np.searchsorted(wanted, tiles)] = codes
                blocks[name][j] = wanted, np.where(is_unvisited[wanted, None], average, filled)
        return {name: replace(floor, layers=_with_blocks(floor.layers, blocks[name])) for name, floor in floors.items()}

    def _driven_at(self, name: str, floor: RadioMap) -> Array:
        """When (tiles, TILE_CELLS) the robot was last in each cell's square or next to it."""
        lowest = floor.tiling.corners.min(axis=0) * round(TILE_M / SQUARE_M)
        columns, rows = (np.floor(floor.tiling.centres / SQUARE_M).astype(int) - lowest).T
        times = np.zeros((columns.max() + 1, rows.max() + 1), int)
        for (x, y), (_, last) in self._squares[name].items():
            if 0 <= x - lowest[0] < times.shape[0] and 0 <= y - lowest[1] < times.shape[1]:
                times[x - lowest[0], y - lowest[1]] = last
        latest = sliding_window_view(np.pad(times, 1), (3, 3)).max(axis=(2, 3))
        return latest[columns, rows].reshape(-1, TILE_CELLS)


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
