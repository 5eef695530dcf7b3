"""Solves tiles of the radio map from the stored scans and the base model, with a calibration that follows them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Iterable, Mapping

import numpy as np
from scipy.spatial import cKDTree
from threadpoolctl import ThreadpoolController

from krp_localization.building import UNNAMED
from krp_localization.geometry import Array
from krp_localization.learning import prior
from krp_localization.learning.calibration import SiteCalibration, with_common_access_points
from krp_localization.learning.records import LearningRecord
from krp_localization.learning.store import SQUARE_M, Place, ScanStore, as_survey, neighbourhood, place_of, visits
from krp_localization.learning.tiles import TileStore
from krp_localization.radio.building_model import BuildingModel
from krp_localization.radio.hotspots import travelling
from krp_localization.radio.mapping import Mapper
from krp_localization.radio.radio_map import REACH_M, RadioMap
from krp_localization.radio.survey import Survey
from krp_localization.radio.tiles import Tiling

_MOST_SPOTS = 100  # around a tile. Solving costs their cube, and a tile is solved many times
_GROUP = 4  # tiles a side that are solved from one survey
_PRIOR_VISITS = 2  # of a square, after which the base model is no longer used there
# In scans:
_FIRST_SAMPLE = 50
_LARGEST_SAMPLE = 1000
_RECALIBRATE_EVERY = 5000
_HOTSPOTS_EVERY = 40, 300  # at first, and later


class TileSolver:
    """Holds every tile, at first those of `base`. A `count` is that of all scans so far, and serves as the clock."""

    def __init__(self, scans: ScanStore, base: BuildingModel | None) -> None:
        self._scans = scans
        self._base = base
        self._base_floors = {} if base is None else base.floors
        self._base_tiles: dict[Place, int] = {}
        self._tiles = TileStore()
        for floor, radio_map in self._base_floors.items():
            self._tiles.put(floor, radio_map)
            self._base_tiles.update({(floor, x, y): k for k, (x, y) in enumerate(radio_map.tiling.corners.tolist())})
        self._templates = dict(self._base_floors)
        self._priors: dict[Place, list[LearningRecord]] = {}
        self._calibration = SiteCalibration()
        self._hotspots: set[str] = set()
        self._sample_size = 0
        self._calibrated_at = 0
        self._hotspots_sought_at = 0
        self._threads = ThreadpoolController()  # BLAS threads only spin on a busy machine

    def find_hotspots(self, count: int, is_thorough: bool) -> None:
        """Look for access points that travel with the robot, if that is due."""
        wait = 1 if is_thorough else np.clip(self._hotspots_sought_at // 2, *_HOTSPOTS_EVERY)
        if count >= self._hotspots_sought_at + wait and len(self._scans):
            self._hotspots_sought_at = count
            sample = self._survey_of(self._scans.newest(_LARGEST_SAMPLE))
            with self._threads.limit(limits=1):
                self._hotspots.update(sample.part(columns=travelling(sample)).addresses)

    def calibrate(self, count: int, is_thorough: bool) -> bool:
        """Calibrate when the sample has grown severalfold, and rarely once it is full. True in the first case."""
        size = min(len(self._scans), _LARGEST_SAMPLE)
        wanted = min(self._sample_size * (1.5 if is_thorough else 4), _LARGEST_SAMPLE)
        has_grown = size >= wanted and size > self._sample_size
        if size < _FIRST_SAMPLE or not (has_grown or count - self._calibrated_at > _RECALIBRATE_EVERY):
            return False
        self._calibrated_at = count
        self._sample_size = size
        sample = self._survey_of(self._scans.newest(size))
        if not sample.addresses:
            return False
        with self._threads.limit(limits=1):
            self._calibration = SiteCalibration.fitted(sample.part(np.isfinite(sample.levels).any(axis=1)))
        return has_grown

    def solve(self, tiles: Iterable[Place]) -> None:
        """Replace `tiles` by what the present scans say of them."""
        groups = defaultdict(list)
        for floor, x, y in tiles:
            groups[floor, x // _GROUP, y // _GROUP].append((floor, x, y))
        with self._threads.limit(limits=1):
            for (floor, _, _), group in groups.items():
                self._solve_group(floor, group)

    def assembled(self, fingerprints: Mapping[str, str]) -> tuple[dict[str, RadioMap], Array]:
        """The floors with these maps' `fingerprints`, and the vote weights of their access points.

        They have the base model's calibration or our own, whichever was tested on more scans.
        """
        addresses = self._tiles.addresses(self._hotspots)
        tested = sorted(filter(None, (self._calibration.tested, self._base)), key=lambda model: len(model.held_out))
        votes = {address: vote for model in tested for address, vote in zip(model.addresses, model.vote_weights)}
        usual = float(np.mean(tested[-1].vote_weights)) if tested else 1.0
        calibrated = tested[-1].floors if tested else self._templates
        templates = {}
        for floor in self._templates:
            template = calibrated.get(floor) or replace(next(iter(calibrated.values())), held_out=np.empty((0, 3)))
            templates[floor] = replace(template, map_fingerprint=fingerprints.get(floor, fingerprints.get(UNNAMED)))
        vote_weights = np.array([votes.get(address, usual) for address in addresses])
        return self._tiles.assembled(addresses, templates), vote_weights

    def _survey_of(self, scans: list[LearningRecord]) -> Survey:
        return with_common_access_points(as_survey(scans), self._hotspots)

    def _solve_group(self, floor: str, tiles: list[Place]) -> None:
        around = set()
        for tile in tiles:
            self._tiles.remove(tile)
            around.update(neighbourhood(tile, 1 if self._scans.in_use(tile) else 2))
        if floor in self._base_floors:
            untouched = [tile for tile in tiles if not any(map(self._scans.in_use, neighbourhood(tile, 2)))]
            if untouched:  # everything near them has been taken back
                self._tiles.put(floor, self._base_floors[floor], untouched)
            tiles = [tile for tile in tiles if tile not in untouched]
        scans = [pair for tile in sorted(around) for pair in self._training_scans(tile)]
        survey = self._survey_of([scan for scan, _ in scans])
        if not survey.addresses:
            return
        corners = Tiling.around(survey.positions, REACH_M).corners.tolist()
        in_reach = [(x, y) for x, y in corners if (floor, x, y) in tiles]
        if not in_reach:
            return
        patch = self._calibration.radio_map(Mapper(survey, Tiling(np.array(in_reach, np.int64)), _MOST_SPOTS))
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
