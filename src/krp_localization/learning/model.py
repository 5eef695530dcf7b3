"""A radio map that follows the scan store, by solving again only the tiles near which enough scans are new."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from typing import Iterator, Mapping

import numpy as np
from scipy.spatial import cKDTree

from krp_localization.building import UNNAMED, Building
from krp_localization.learning import prior
from krp_localization.learning.calibration import SiteCalibration, with_common_access_points
from krp_localization.learning.new_access_points import NewAccessPoints
from krp_localization.learning.records import LearningRecord
from krp_localization.learning.store import SQUARE_M, Place, ScanStore, as_survey, place_of, visits
from krp_localization.learning.tiles import TileStore
from krp_localization.radio.building_model import BuildingModel, Model, floors_of
from krp_localization.radio.floor import Floor
from krp_localization.radio.hotspots import travelling
from krp_localization.radio.mapping import Mapper
from krp_localization.radio.radio_map import REACH_M, RadioMap
from krp_localization.radio.tiles import CELL_M, TILE_CELLS, TILE_M, Tiling

_NEAR_M = 1.5
_FAR_WEIGHT = 0.1  # for a tile, a scan further than _NEAR_M from it counts as this much of a scan
# A tile is solved again when as many scans are pending as it has been solved with, but within these bounds.
_LEAST_PENDING = 3.0
_LEAST_PENDING_SURVEYED = 20.0
_MOST_PENDING = 40.0
_OUTDATED_SHARE = 0.15  # of a scan's readings from new access points, which shows that a survey no longer holds
_BATCH = 4  # scans between updates
_LONGEST_WAIT = 300  # scans
_GROUP = 4  # tiles a side that are solved from one survey
_FIRST_SAMPLE = 50  # scans for the first calibration
_LARGEST_SAMPLE = 1000
_RECALIBRATE_EVERY = 5000  # scans
_HOTSPOTS_EVERY = 40  # scans, at first
_COVERED_M = 3.0  # from a scan
_COMPLETE = 0.9  # share of a map's free space that is covered
_PRIOR_VISITS = 2  # of a square, after which the base model is no longer used there


class IncrementalMap:
    """Starts from the model `base`, or from nothing. Tiles that no scan has come near stay as `base` has them."""

    def __init__(self, scans: ScanStore, base: Model | None) -> None:
        self._scans = scans
        self._base = None if base is None else BuildingModel.of(base)
        self._tiles = TileStore()
        self._calibration = SiteCalibration()
        self._base_tiles: dict[Place, int] = {}
        self._priors: dict[Place, list[LearningRecord]] = {}
        for floor, radio_map in self._base_floors.items():
            self._tiles.put(floor, radio_map)
            self._base_tiles.update({(floor, x, y): k for k, (x, y) in enumerate(radio_map.tiling.corners.tolist())})
        self._templates = dict(self._base_floors)
        self.fingerprints: dict[str, str] = {}  # of each floor's map
        self._pending: dict[Place, float] = defaultdict(float)  # scans that each tile lacks
        self._solved: dict[Place, float] = defaultdict(float)  # scans that each tile has
        self._waits_since: dict[Place, int] = {}
        self._new_access_points = NewAccessPoints(self._base_floors)
        self._free: dict[str, Floor] = {}
        self._outdated: set[Place] = set()
        self._hotspots: set[str] = set()
        self._sample_size = 0
        self._count = 0  # of all scans so far; the clock for the three below
        self._updated_at = 0
        self._calibrated_at = 0
        self._hotspots_sought_at = 0

    def add(self, scan: LearningRecord) -> None:
        """Note a scan that the store has just taken."""
        self._count += 1
        self._new_access_points.add(scan)
        if self._new_access_points.share_of(scan) > _OUTDATED_SHARE:
            self._outdated.update(tile for tile, _ in _tiles_around(scan))
        for tile, gap in _tiles_around(scan):
            if gap < _NEAR_M or not self._is_surveyed(tile):
                self._add_pending(tile, 1.0 if gap < _NEAR_M else _FAR_WEIGHT)

    def remove(self, scan: LearningRecord) -> None:
        """A scan has been taken back, and must be out of the very next model."""
        self._updated_at = -_BATCH
        for tile, _ in _tiles_around(scan):
            if tile in self._solved:  # it has been solved
                self._add_pending(tile, math.inf)

    @property
    def is_update_due(self) -> bool:
        """Whether an update is worth a try."""
        return self._count >= self._updated_at + _BATCH

    def update(self, is_thorough: bool = False) -> bool:
        """Do the work that is due, or all of it. True if there was any."""
        self._updated_at = self._count
        has_changed = self._find_hotspots(is_thorough) | self._calibrate(is_thorough)
        groups = defaultdict(list)
        for floor, x, y in [tile for tile in self._pending if is_thorough or self._is_due(tile)]:
            groups[floor, x // _GROUP, y // _GROUP].append((floor, x, y))
        for (floor, _, _), tiles in groups.items():
            self._solve(floor, tiles)
        return has_changed or bool(groups)

    def model(self) -> Model | None:
        """The model as of the last update. It has the base model's calibration or our own, whichever saw more scans."""
        addresses = self._tiles.addresses(self._hotspots)
        tested = sorted(filter(None, (self._calibration.tested, self._base)), key=lambda model: len(model.held_out))
        votes = {address: vote for model in tested for address, vote in zip(model.addresses, model.vote_weights)}
        usual = float(np.mean(tested[-1].vote_weights)) if tested else 1.0
        templates = {floor: self._template(floor, tested[-1] if tested else None) for floor in self._templates}
        factor = self._new_access_points.weight
        weights = np.array([votes.get(address, usual) * factor(address) for address in addresses])
        floors = self._tiles.assembled(addresses, templates)
        self._new_access_points.keep_only(addresses)
        if not floors:
            return None
        model = BuildingModel(self._new_access_points.with_unvisited_cells_averaged(floors))
        model = model.with_all(vote_weights=weights, is_partial=not self._is_complete(floors))
        return model if any(floors) else model.floors[UNNAMED]  # only a building's fields say which floor they are of

    def on_maps(self, building: Building) -> None:
        """The first map of each floor is the one that the model is of."""
        for floor, grid in building.floors.items():
            if floor not in self._free:
                self._free[floor] = Floor(grid)
                self.fingerprints.setdefault(floor, grid.fingerprint())

    def _is_complete(self, floors: Mapping[str, RadioMap]) -> bool:
        """Whether the model covers nearly all free space. A surveyed base model is assumed to."""
        if self._base is not None and not self._base.is_partial:
            return True
        for name, free in self._free.items():
            floor = floors.get(name)
            cells = None if floor is None else floor.tiling.cells_at(free.centres)
            if floor is None or cells is None:
                return False
            if np.average((cells >= 0) & (floor.survey_distance[cells] < _COVERED_M), weights=free.areas) < _COMPLETE:
                return False
        return bool(self._free)

    @property
    def _base_floors(self) -> Mapping[str, RadioMap]:
        return {} if self._base is None else floors_of(self._base)

    def _template(self, floor: str, tested: BuildingModel | None) -> RadioMap:
        floors = self._templates if tested is None else tested.floors
        template = floors.get(floor) or replace(next(iter(floors.values())), held_out=np.empty((0, 3)))
        return replace(template, map_fingerprint=self.fingerprints.get(floor, self.fingerprints.get(UNNAMED)))

    def _is_surveyed(self, tile: Place) -> bool:
        """Whether the base model has valid scans on `tile`. A few more then cost much and change little."""
        if tile not in self._base_tiles or tile in self._outdated:
            return False
        distances = self._base_floors[tile[0]].survey_distance.reshape(-1, TILE_CELLS)
        return bool(distances[self._base_tiles[tile]].min() < CELL_M)

    def _add_pending(self, tile: Place, pending: float) -> None:
        self._pending[tile] += pending
        self._waits_since.setdefault(tile, self._count)

    def _is_due(self, tile: Place) -> bool:
        least = _LEAST_PENDING_SURVEYED if self._is_surveyed(tile) else _LEAST_PENDING
        enough = min(max(self._solved.get(tile, 0.0), least), _MOST_PENDING)
        waited = self._count - self._waits_since[tile]
        return self._pending[tile] >= enough or waited > _LONGEST_WAIT * least / _LEAST_PENDING

    def _find_hotspots(self, is_thorough: bool) -> bool:
        """Look for access points that travel with the robot. True if there is a new one."""
        wait = 1 if is_thorough else min(max(self._hotspots_sought_at // 2, _HOTSPOTS_EVERY), _LONGEST_WAIT)
        if self._count < self._hotspots_sought_at + wait or not len(self._scans):
            return False
        self._hotspots_sought_at = self._count
        sample = with_common_access_points(as_survey(self._scans.newest(_LARGEST_SAMPLE)), self._hotspots)
        found = sample.part(columns=travelling(sample)).addresses
        self._hotspots.update(found)
        return bool(found)

    def _calibrate(self, is_thorough: bool) -> bool:
        """Calibrate whenever the sample has grown severalfold, and rarely once it is full. True if it was done."""
        size = min(len(self._scans), _LARGEST_SAMPLE)
        has_grown = size >= max(_FIRST_SAMPLE, min(self._sample_size * (1.5 if is_thorough else 4), _LARGEST_SAMPLE))
        has_grown &= size > self._sample_size
        if not has_grown and not (size >= _FIRST_SAMPLE and self._count - self._calibrated_at > _RECALIBRATE_EVERY):
            return False
        self._calibrated_at = self._count
        self._sample_size = size
        sample = with_common_access_points(as_survey(self._scans.newest(size)), self._hotspots)
        if not sample.addresses:
            return False
        self._calibration = SiteCalibration.fitted(sample.part(np.isfinite(sample.levels).any(axis=1)))
        for tile in [tile for tile in self._solved if has_grown and not self._is_surveyed(tile)]:
            self._add_pending(tile, 0.0)
        return True

    def _solve(self, floor: str, tiles: list[Place]) -> None:
        around = set()
        for tile in tiles:
            pending = self._pending.pop(tile)
            self._solved[tile] = self._solved[tile] + pending if pending < math.inf else 0.0
            del self._waits_since[tile]
            self._tiles.remove(tile)
            around.update(_neighbourhood(tile, 1 if self._scans.in_use(tile) else 2))
        if floor in self._base_floors:
            untouched = [tile for tile in tiles if not any(map(self._scans.in_use, _neighbourhood(tile, 2)))]
            if untouched:  # everything near them has been taken back
                self._tiles.put(floor, self._base_floors[floor], untouched)
            tiles = [tile for tile in tiles if tile not in untouched]
        scans = [pair for tile in sorted(around) for pair in self._training_scans(tile)]
        survey = with_common_access_points(as_survey([scan for scan, _ in scans]), self._hotspots)
        if not survey.addresses:
            return
        in_reach = [
            (x, y) for x, y in Tiling.around(survey.positions, REACH_M).corners.tolist() if (floor, x, y) in tiles
        ]
        if not in_reach:
            return
        patch = self._calibration.radio_map(Mapper(survey, Tiling(np.array(in_reach, np.int64))))
        nearest = cKDTree(survey.positions).query(patch.tiling.centres)[1]
        self._tiles.put(floor, replace(patch, heard_once=np.array([is_once for _, is_once in scans])[nearest]))
        self._templates.setdefault(floor, patch)

    def _training_scans(self, tile: Place) -> list[tuple[LearningRecord, bool]]:
        """The learned and the remaining prior scans on `tile`, each with whether its square had only one visit."""
        squares = self._scans.in_use(tile)
        if tile in self._base_tiles and tile not in self._priors:
            self._priors[tile] = prior.scans_of(self._base_floors[tile[0]], self._base_tiles[tile])
        renewed = {square for square, scans in squares.items() if len(visits(scans)) >= _PRIOR_VISITS}
        old = [scan for scan in self._priors.get(tile, ()) if place_of(tile[0], scan.position, SQUARE_M) not in renewed]
        known = renewed | {place_of(tile[0], scan.position, SQUARE_M) for scan in old}
        new = [(scan, square not in known) for square, scans in squares.items() for scan in scans]
        return [(scan, False) for scan in old] + new


def _neighbourhood(tile: Place, reach: int) -> list[Place]:
    floor, x, y = tile
    return [(floor, x + i, y + j) for i in range(-reach, reach + 1) for j in range(-reach, reach + 1)]


def _tiles_around(scan: LearningRecord) -> Iterator[tuple[Place, float]]:
    """Each tile in reach of `scan`, and how far from it that is."""
    x, y = scan.position
    for tile in _neighbourhood(place_of(scan.floor, scan.position, TILE_M), 2):
        left = tile[1] * TILE_M
        bottom = tile[2] * TILE_M
        gap = math.hypot(max(left - x, x - left - TILE_M, 0), max(bottom - y, y - bottom - TILE_M, 0))
        if gap < REACH_M:
            yield tile, gap
