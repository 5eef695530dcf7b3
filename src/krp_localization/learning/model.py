"""A radio map that follows the scan store, by solving again only the tiles near which enough scans are new."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING, Iterator, Mapping

import numpy as np

from krp_localization.building import UNNAMED, Building
from krp_localization.learning.new_access_points import NewAccessPoints
from krp_localization.learning.records import LearningRecord
from krp_localization.learning.store import Place, ScanStore, neighbourhood, place_of
from krp_localization.radio.building_model import BuildingModel, Model, floors_of
from krp_localization.radio.floor import Floor
from krp_localization.radio.radio_map import REACH_M, RadioMap
from krp_localization.radio.tiles import TILE_M

if TYPE_CHECKING:
    from krp_localization.learning.solver import TileSolver

_NEAR_M = 1.5
# For a tile, a scan counts as this much of one:
_FAR_WEIGHT = 0.1  # if it is further than _NEAR_M from the tile
_SURVEYED_WEIGHT = 0.03  # if the base model has a scan within _NEAR_M of it, since it then changes little
_OUTDATED_SHARE = 0.3  # of recent readings from new access points, which shows that a survey no longer holds
# A tile is solved again when as many scans are pending as it has been solved with, but within these bounds.
_LEAST_PENDING = 3.0
_MOST_PENDING = 40.0
_LONGEST_WAIT = 300  # scans anywhere, after which one pending scan is enough. A part of one waits that much longer
_BATCH = 4  # scans between updates
_COVERED_M = 3.0  # from a scan
_COMPLETE = 0.9  # share of a map's free space that is covered


class IncrementalMap:
    """Starts from the model `base`, or from nothing. Tiles that no scan has come near stay as `base` has them."""

    def __init__(self, scans: ScanStore, base: Model | None) -> None:
        self.fingerprints: dict[str, str] = {}  # of each floor's map
        self._scans = scans
        self._base = None if base is None else BuildingModel.of(base)
        self._base_floors = {} if base is None else floors_of(base)
        self._new_access_points = NewAccessPoints(self._base_floors)
        self._pending: dict[Place, float] = defaultdict(float)  # scans that each tile lacks
        self._solved: dict[Place, float] = defaultdict(float)  # scans that each tile has
        self._waits_since: dict[Place, int] = {}
        self._free: dict[str, Floor] = {}
        self._count = 0  # of all scans so far, which is the clock
        self._updated_at = 0

    def add(self, scan: LearningRecord) -> None:
        """Note a scan that the store has just taken."""
        self._count += 1
        surveyed_m = self._distance_to_survey(scan)
        self._new_access_points.add(scan, surveyed_m)
        is_surveyed = surveyed_m < _NEAR_M and self._new_access_points.share <= _OUTDATED_SHARE
        for tile, gap in _tiles_around(scan):
            if gap < _NEAR_M:
                self._add_pending(tile, _SURVEYED_WEIGHT if is_surveyed else 1.0)
            elif not is_surveyed:
                self._add_pending(tile, _FAR_WEIGHT)

    def remove(self, scan: LearningRecord) -> None:
        """A scan has been taken back, and must be out of the very next model."""
        self._updated_at = -_BATCH
        for tile, _ in _tiles_around(scan):
            if tile in self._solved:
                self._add_pending(tile, math.inf)

    @property
    def is_update_due(self) -> bool:
        """Whether an update is worth a try."""
        return self._count >= self._updated_at + _BATCH

    def update(self, is_thorough: bool = False) -> bool:
        """Do the work that is due, or all of it. True if there was any."""
        self._updated_at = self._count
        if not is_thorough and not any(map(self._is_due, self._pending)):
            return False
        self._solver.find_hotspots(self._count, is_thorough)
        if self._solver.calibrate(self._count, is_thorough):
            for tile in self._solved:
                self._add_pending(tile, _FAR_WEIGHT)
        tiles = [tile for tile in self._pending if is_thorough or self._is_due(tile)]
        for tile in tiles:
            pending = self._pending.pop(tile)
            self._solved[tile] = self._solved[tile] + pending if pending < math.inf else 0.0
            del self._waits_since[tile]
        self._solver.solve(tiles)
        return bool(tiles)

    def model(self) -> Model | None:
        """The model as of the last update."""
        floors, vote_weights = self._solver.assembled(self.fingerprints)
        if not floors:
            return None
        model = BuildingModel(self._new_access_points.with_unvisited_cells_averaged(floors))
        self._new_access_points.keep_only(model.addresses)
        vote_weights = vote_weights * [self._new_access_points.weight(address) for address in model.addresses]
        model = model.with_all(vote_weights=vote_weights, is_partial=not self._is_complete(floors))
        return model if any(floors) else model.floors[UNNAMED]  # only a building's fields say which floor they are of

    def on_maps(self, building: Building) -> None:
        """The first map of each floor is the one that the model is of."""
        for floor, grid in building.floors.items():
            self.fingerprints.setdefault(floor, grid.fingerprint())
            if floor not in self._free and not self._has_full_survey:
                self._free[floor] = Floor(grid)

    @cached_property
    def _solver(self) -> TileSolver:
        """Its libraries and its copy of the base model take much memory, and a surveyed site seldom needs them."""
        from krp_localization.learning.solver import TileSolver

        return TileSolver(self._scans, self._base)

    @property
    def _has_full_survey(self) -> bool:
        return self._base is not None and not self._base.is_partial

    def _is_complete(self, floors: Mapping[str, RadioMap]) -> bool:
        """Whether the model covers nearly all free space. A surveyed base model is assumed to."""
        for name, free in self._free.items():
            floor = floors.get(name)
            if floor is None:
                return False
            cells = floor.tiling.cells_at(free.centres)
            if np.average((cells >= 0) & (floor.survey_distance[cells] < _COVERED_M), weights=free.areas) < _COMPLETE:
                return False
        return self._has_full_survey or bool(self._free)

    def _distance_to_survey(self, scan: LearningRecord) -> float:
        """Metres from `scan` to the nearest scan of the base model."""
        floor = self._base_floors.get(scan.floor)
        cell = -1 if floor is None else floor.tiling.cells_at(np.array([scan.position]))[0]
        return math.inf if floor is None or cell < 0 else float(floor.survey_distance[cell])

    def _add_pending(self, tile: Place, scans: float) -> None:
        self._pending[tile] += scans
        self._waits_since.setdefault(tile, self._count)

    def _is_due(self, tile: Place) -> bool:
        pending = self._pending[tile]
        enough = min(max(self._solved.get(tile, 0.0), _LEAST_PENDING), _MOST_PENDING)
        waited = self._count - self._waits_since[tile]
        return pending >= enough or waited * min(pending, 1.0) > _LONGEST_WAIT


def _tiles_around(scan: LearningRecord) -> Iterator[tuple[Place, float]]:
    """Each tile in reach of `scan`, and how far from it that is."""
    x, y = scan.position
    for tile in neighbourhood(place_of(scan.floor, scan.position, TILE_M), 2):
        left = tile[1] * TILE_M
        bottom = tile[2] * TILE_M
        gap = math.hypot(max(left - x, x - left - TILE_M, 0), max(bottom - y, y - bottom - TILE_M, 0))
        if gap < REACH_M:
            yield tile, gap
