"""A radio map that follows the memory, by solving again only those tiles around which enough has changed."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from typing import Iterator, Mapping

import numpy as np
from scipy.spatial import cKDTree

from krp_localization.building import UNNAMED, Building
from krp_localization.learning import prior
from krp_localization.learning.newcomers import Newcomers
from krp_localization.learning.recipe import Recipe, often_heard
from krp_localization.learning.records import LearningRecord
from krp_localization.learning.store import SQUARE_M, Memory, Place, as_survey, place_of, visits
from krp_localization.learning.tiles import TileStore
from krp_localization.radio.building_model import BuildingModel, Model, floors_of
from krp_localization.radio.floor import Floor
from krp_localization.radio.hotspots import travelling
from krp_localization.radio.mapping import Mapper
from krp_localization.radio.radio_map import REACH_M, RadioMap
from krp_localization.radio.tiles import CELL_M, TILE_CELLS, TILE_M, Tiling

_NEAR_M, _FAR_WORTH = 1.5, 0.1  # a scan that is further from a tile is that much news for it
_LEAST_NEWS, _MOST_NEWS = 3.0, 40.0  # scans; in between, a tile waits for as many as it has had
_NEWS_TO_A_SURVEY = 20.0
_OUTDATED_SHARE = 0.15  # of a scan's readings from new access points, which shows that a survey no longer holds
_BATCH, _LONGEST_WAIT = 4, 300  # scans
_GROUP = 4  # tiles a side that are solved from one survey
_FIRST_SAMPLE, _SAMPLE, _RESAMPLE = 50, 1000, 5000  # scans
_HOTSPOTS_EVERY = 40  # scans, at first
_COMPLETE, _COVERED_M = 0.9, 3.0  # share of a map's free space that lies so near a scan
_PRIOR_VISITS = 2  # of a square, after which the first model has no more say there


class GrowingMap:
    """Starts from the model `base`, or from nothing. Tiles that no scan has come near stay as `base` has them."""

    def __init__(self, memory: Memory, base: Model | None) -> None:
        self._memory, self._base = memory, None if base is None else BuildingModel.of(base)
        self._quilt, self._recipe = TileStore(), Recipe()
        self._base_tiles: dict[Place, int] = {}
        self._priors: dict[Place, list[LearningRecord]] = {}
        for floor, radio_map in self._base_floors.items():
            self._quilt.put(floor, radio_map)
            self._base_tiles.update({(floor, x, y): k for k, (x, y) in enumerate(radio_map.tiling.corners.tolist())})
        self._patterns = dict(self._base_floors)
        self.fingerprints: dict[str, str] = {}  # of each floor's map
        self._news: dict[Place, float] = defaultdict(float)
        self._had: dict[Place, float] = defaultdict(float)
        self._waits_since: dict[Place, int] = {}
        self._newcomers = Newcomers(self._base_floors)
        self._free: dict[str, Floor] = {}
        self._outdated: set[Place] = set()
        self._hotspots: set[str] = set()
        self._count = self._updated_at = self._sampled_at = self._sample_size = self._screened_at = 0

    def add(self, scan: LearningRecord) -> None:
        """The memory has a new scan."""
        self._count += 1
        self._newcomers.add(scan)
        if self._newcomers.share_of(scan) > _OUTDATED_SHARE:
            self._outdated.update(tile for tile, _ in _tiles_around(scan))
        for tile, gap in _tiles_around(scan):
            if gap < _NEAR_M or not self._is_surveyed(tile):
                self._note(tile, 1.0 if gap < _NEAR_M else _FAR_WORTH)

    def remove(self, scan: LearningRecord) -> None:
        """A scan has been taken back, and must be out of the very next model."""
        self._updated_at = -_BATCH
        for tile, _ in _tiles_around(scan):
            if tile in self._had:  # it has been solved
                self._note(tile, math.inf)

    @property
    def has_news(self) -> bool:
        """Whether an update is worth a try."""
        return self._count >= self._updated_at + _BATCH

    def update(self, is_thorough: bool = False) -> bool:
        """Do the work that is due, or all of it. True if there was any."""
        self._updated_at = self._count
        has_changed = self._screen(is_thorough) | self._calibrate(is_thorough)
        groups = defaultdict(list)
        for floor, x, y in [tile for tile in self._news if is_thorough or self._is_due(tile)]:
            groups[floor, x // _GROUP, y // _GROUP].append((floor, x, y))
        for (floor, _, _), tiles in groups.items():
            self._solve(floor, tiles)
        return has_changed or bool(groups)

    def model(self) -> Model | None:
        """As of the last update. Of the first model's calibration and our own, the better tested one counts."""
        addresses, own = self._quilt.addresses(self._hotspots), self._recipe.tested
        tested = sorted(filter(None, (own, self._base)), key=lambda model: len(model.held_out))
        votes = {address: vote for model in tested for address, vote in zip(model.addresses, model.vote_weights)}
        usual = float(np.mean(tested[-1].vote_weights)) if tested else 1.0
        patterns = {floor: self._pattern(floor, tested[-1] if tested else None) for floor in self._patterns}
        weights = np.array([votes.get(address, usual) * self._newcomers.say(address) for address in addresses])
        floors = self._quilt.sewn(addresses, patterns)
        self._newcomers.keep_only(addresses)
        if not floors:
            return None
        model = BuildingModel(self._newcomers.made_neutral(floors))
        model = model.with_all(vote_weights=weights, is_partial=not self._is_complete(floors))
        return model if any(floors) else model.floors[UNNAMED]  # only a building's fields say which floor they are of

    def on_maps(self, building: Building) -> None:
        """The first map of each floor is the one that the model is of."""
        for floor, grid in building.floors.items():
            if floor not in self._free:
                self._free[floor] = Floor(grid)
                self.fingerprints.setdefault(floor, grid.fingerprint())

    def _is_complete(self, floors: Mapping[str, RadioMap]) -> bool:
        """Whether the robot can hardly be anywhere else. A survey is taken at its word."""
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

    def _pattern(self, floor: str, tested: BuildingModel | None) -> RadioMap:
        floors = self._patterns if tested is None else tested.floors
        pattern = floors.get(floor) or replace(next(iter(floors.values())), held_out=np.empty((0, 3)))
        return replace(pattern, map_fingerprint=self.fingerprints.get(floor, self.fingerprints.get(UNNAMED)))

    def _is_surveyed(self, tile: Place) -> bool:
        """Whether the first model has scans on `tile` that still hold. A few more then change little, at much cost."""
        if tile not in self._base_tiles or tile in self._outdated:
            return False
        distances = self._base_floors[tile[0]].survey_distance.reshape(-1, TILE_CELLS)
        return bool(distances[self._base_tiles[tile]].min() < CELL_M)

    def _note(self, tile: Place, news: float) -> None:
        self._news[tile] += news
        self._waits_since.setdefault(tile, self._count)

    def _is_due(self, tile: Place) -> bool:
        least = _NEWS_TO_A_SURVEY if self._is_surveyed(tile) else _LEAST_NEWS
        enough = min(max(self._had.get(tile, 0.0), least), _MOST_NEWS)
        return self._news[tile] >= enough or self._count - self._waits_since[tile] > _LONGEST_WAIT * least / _LEAST_NEWS

    def _screen(self, is_thorough: bool) -> bool:
        """Look for access points that ride along. True if there is a new one."""
        wait = 1 if is_thorough else min(max(self._screened_at // 2, _HOTSPOTS_EVERY), _LONGEST_WAIT)
        if self._count < self._screened_at + wait or not len(self._memory):
            return False
        self._screened_at, sample = self._count, often_heard(as_survey(self._memory.newest(_SAMPLE)), self._hotspots)
        found = sample.part(columns=travelling(sample)).addresses
        self._hotspots.update(found)
        return bool(found)

    def _calibrate(self, is_thorough: bool) -> bool:
        """Fit the recipe again whenever the sample has grown manifold, and now and then after that."""
        size = min(len(self._memory), _SAMPLE)
        has_grown = size >= max(_FIRST_SAMPLE, min(self._sample_size * (1.5 if is_thorough else 4), _SAMPLE))
        has_grown &= size > self._sample_size
        if not has_grown and not (size >= _FIRST_SAMPLE and self._count - self._sampled_at > _RESAMPLE):
            return False
        self._sampled_at, self._sample_size = self._count, size
        sample = often_heard(as_survey(self._memory.newest(size)), self._hotspots)
        if not sample.addresses:
            return False
        self._recipe = Recipe.fitted(sample.part(np.isfinite(sample.levels).any(axis=1)))
        for tile in [tile for tile in self._had if has_grown and not self._is_surveyed(tile)]:
            self._note(tile, 0.0)
        return True

    def _solve(self, floor: str, tiles: list[Place]) -> None:
        around = set()
        for tile in tiles:
            news = self._news.pop(tile)
            self._had[tile] = self._had[tile] + news if news < math.inf else 0.0
            del self._waits_since[tile]
            self._quilt.remove(tile)
            around.update(_square_of(tile, 1 if self._memory.in_use(tile) else 2))
        if floor in self._base_floors:
            untouched = [tile for tile in tiles if not any(map(self._memory.in_use, _square_of(tile, 2)))]
            if untouched:  # everything near them has been taken back
                self._quilt.put(floor, self._base_floors[floor], untouched)
            tiles = [tile for tile in tiles if tile not in untouched]
        scans = [pair for tile in sorted(around) for pair in self._scans(tile)]
        survey = often_heard(as_survey([scan for scan, _ in scans]), self._hotspots)
        if not survey.addresses:
            return
        in_reach = [
            (x, y) for x, y in Tiling.around(survey.positions, REACH_M).corners.tolist() if (floor, x, y) in tiles
        ]
        if not in_reach:
            return
        patch = self._recipe.radio_map(Mapper(survey, Tiling(np.array(in_reach, np.int64))))
        nearest = cKDTree(survey.positions).query(patch.tiling.centres)[1]
        self._quilt.put(floor, replace(patch, heard_once=np.array([is_once for _, is_once in scans])[nearest]))
        self._patterns.setdefault(floor, patch)

    def _scans(self, tile: Place) -> list[tuple[LearningRecord, bool]]:
        """Those in use on `tile` and those of the first model that are left, and whether theirs is the only visit."""
        squares = self._memory.in_use(tile)
        if tile in self._base_tiles and tile not in self._priors:
            self._priors[tile] = prior.scans_of(self._base_floors[tile[0]], self._base_tiles[tile])
        renewed = {square for square, scans in squares.items() if len(visits(scans)) >= _PRIOR_VISITS}
        old = [scan for scan in self._priors.get(tile, ()) if place_of(tile[0], scan.position, SQUARE_M) not in renewed]
        known = renewed | {place_of(tile[0], scan.position, SQUARE_M) for scan in old}
        new = [(scan, square not in known) for square, scans in squares.items() for scan in scans]
        return [(scan, False) for scan in old] + new


def _square_of(tile: Place, reach: int) -> list[Place]:
    floor, x, y = tile
    return [(floor, x + i, y + j) for i in range(-reach, reach + 1) for j in range(-reach, reach + 1)]


def _tiles_around(scan: LearningRecord) -> Iterator[tuple[Place, float]]:
    """Each tile in reach of `scan`, and how far from it that is."""
    x, y = scan.position
    for tile in _square_of(place_of(scan.floor, scan.position, TILE_M), 2):
        left, bottom = tile[1] * TILE_M, tile[2] * TILE_M
        gap = math.hypot(max(left - x, x - left - TILE_M, 0), max(bottom - y, y - bottom - TILE_M, 0))
        if gap < REACH_M:
            yield tile, gap
