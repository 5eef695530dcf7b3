"""Whether a map is that of a drive, judged without any pose.

A few stretches of the drive are put together from laser and odometry alone, and each is searched for on the whole map.
Some place fits any stretch by chance, the better the more walls the map has. So the fit is held against that of the
same stretch made a fifth larger and smaller: only the right map at the right resolution fits the true size far better.
"""

from __future__ import annotations

import math
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from krp_localization.building import Building
from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between, wrap
from krp_localization.grid import OccupancyGrid
from krp_localization.laser.local_map import FROM_X, FROM_Y, LocalMap, Pieces, X, Y
from krp_localization.laser.matching import SLIP_COVARIANCE, match
from krp_localization.laser.mismatch import agreement
from krp_localization.laser.search import PoseSearch
from krp_localization.laser.walls import Walls, prepare_walls
from krp_localization.recovery.motion import SUSPECT, ScanOdometry
from krp_localization.recovery.odometry import OdometryNoise
from krp_localization.recovery.settings import EngineSettings

_STRETCH, _STEP = 8.0, 0.05  # m plus rad: of a stretch, and at least between two of its scans
_STRETCHES = 6  # that are searched for
_LEAST_SURFACE_M = 4.0
_PLACES, _POINTS = 300, 112  # that are fitted in one search, and to each place
_OTHER_SIZE = 1.2
_USUAL_RESOLUTIONS = (0.01, 0.02, 0.025, 0.03, 0.04, 0.05, 0.06, 0.075, 0.08, 0.1, 0.15, 0.2, 0.25)  # m
_LARGEST_MISTAKE = 5.01  # factor
# Shares of what the laser saw:
_PLAINLY_FITS = 0.7  # on walls, less that ruled out
_BEYOND_CHANCE, _FAR_BEYOND_CHANCE = 0.16, 0.2  # more on walls than at other sizes
_BARE_ON_WALLS, _BARE_RULED_OUT = 0.25, 0.2
_PLAINLY_RULED_OUT = 0.25
_NOTHING = 0.01


class Verdict(Enum):
    FITS = "fits"
    DOES_NOT_FIT = "does not fit"
    TOO_BARE = "shows too little of what the laser saw to tell"  # as a floor plan of a furnished hall does


class MapFit(NamedTuple):
    """At the places that fit best, the median shares of what the laser saw `on_walls`, and `ruled_out` by the map.

    `resolution` is another one, in metres a cell, at which the map does fit.
    """

    verdict: Verdict
    on_walls: float
    ruled_out: float
    resolution: float | None = None


class _Stretch(NamedTuple):
    pieces: Pieces
    grid: OccupancyGrid


class MapFitCheck:
    """Keeps the scans of a few stretches, spread evenly over a drive of any length. The work is done in `judge`."""

    def __init__(self, building: Building) -> None:
        self._building = building
        self._kept: list[tuple[list[LaserScan], str]] = []
        self._stride = 1
        self._finished = 0
        self._scans: list[LaserScan] = []
        self._floor = ""
        self._moved = 0.0
        self._last_odom: dict[str, Array] = {}  # by laser

    def on_scan(self, scan: LaserScan, floor: str = "") -> None:
        """Take a scan, and the `floor` on which the robot is most likely."""
        step = scan.odom - self._last_odom.get(scan.sensor, np.full(3, -1e9))
        moved = math.hypot(step[0], step[1]) + abs(wrap(step[2]))
        if not _STEP <= moved < math.inf:
            return
        self._last_odom[scan.sensor] = scan.odom
        self._scans.append(scan)
        self._floor = floor
        self._moved += min(moved, 1.0) / len(self._last_odom)
        if self._moved > _STRETCH + 1:
            if self._finished % self._stride == 0:
                self._kept.append((self._scans, floor))
            if len(self._kept) == 2 * _STRETCHES:
                self._kept = self._kept[::2]
                self._stride *= 2
            self._finished += 1
            self._scans = []
            self._moved = 0.0

    def judge(self) -> MapFit | None:
        """None if the laser has seen too little to tell."""
        stretches = self._stretches()
        if not stretches:
            return None
        search = _Search(stretches)
        on_walls, ruled_out = search.shares(1.0)
        if on_walls - ruled_out > _PLAINLY_FITS:
            return MapFit(Verdict.FITS, on_walls, ruled_out)
        if resolution := _better_resolution(search, stretches[0].grid.resolution):
            return MapFit(Verdict.DOES_NOT_FIT, on_walls, ruled_out, resolution)
        if not self._kept and self._moved < _STRETCH / 2 and ruled_out < _PLAINLY_RULED_OUT:
            return None  # a cupboard or a few people explain a poor fit at one spot
        if search.beyond_chance(1.0) > _BEYOND_CHANCE and on_walls > ruled_out:
            return MapFit(Verdict.FITS, on_walls, ruled_out)
        # On a map with many walls, much of a shrunken stretch lies on them by chance.
        is_bare = max(on_walls, search.shares(0.5)[0]) < _BARE_ON_WALLS and ruled_out < _BARE_RULED_OUT
        is_bare |= ruled_out < _NOTHING
        return MapFit(Verdict.TOO_BARE if is_bare else Verdict.DOES_NOT_FIT, on_walls, ruled_out)

    def _stretches(self) -> list[_Stretch]:
        kept = self._kept or [(self._scans, self._floor)]
        chosen = np.linspace(0, len(kept) - 1, min(len(kept), _STRETCHES)).astype(int)
        floors = self._building.floors
        stretches = (
            _Stretch(_local_map(scans), floors.get(floor) or floors[self._building.names[0]])
            for scans, floor in map(kept.__getitem__, chosen)
        )
        return [stretch for stretch in stretches if stretch.pieces.surface > _LEAST_SURFACE_M]


class _Search:
    """Fits stretches to their maps at any scale."""

    def __init__(self, stretches: list[_Stretch]) -> None:
        self._stretches = stretches
        self._walls = {grid: prepare_walls(grid) for grid in {stretch.grid for stretch in stretches}}
        self._searches = {grid: PoseSearch(grid, walls) for grid, walls in self._walls.items()}
        self.shares = lru_cache(maxsize=None)(self._shares)

    def beyond_chance(self, scale: float) -> float:
        """How much more lies on walls at `scale` than at the sizes on either side of it."""
        smaller, larger = self.shares(scale / _OTHER_SIZE)[0], self.shares(scale * _OTHER_SIZE)[0]
        return self.shares(scale)[0] - (smaller + larger) / 2

    def _shares(self, scale: float) -> tuple[float, float]:
        """The median shares on walls and ruled out, with the stretches made `scale` times as large."""
        found = [
            _best_fit(_scaled(pieces, scale), self._walls[grid], self._searches[grid])
            for pieces, grid in self._stretches
        ]
        on_walls, ruled_out = np.median(found, axis=0)
        return float(on_walls), float(ruled_out)


def _better_resolution(search: _Search, given: float) -> float | None:
    """A usual resolution at which the map fits far better than at the `given` one, and than by chance."""
    least = max(search.shares(1.0)[0], _BARE_ON_WALLS) + _FAR_BEYOND_CHANCE
    gains = {}
    for resolution in _USUAL_RESOLUTIONS:
        scale = given / resolution
        is_plausible = 1 / _LARGEST_MISTAKE < scale < _LARGEST_MISTAKE
        if is_plausible and search.shares(scale)[0] > least:
            gains[resolution] = search.beyond_chance(scale)
    return max(gains, key=gains.__getitem__) if max(gains.values(), default=0) > _FAR_BEYOND_CHANCE else None


def _local_map(scans: list[LaserScan]) -> Pieces:
    """What the laser saw. Where a kidnapping splits the scans, it is the larger part."""
    settings = EngineSettings()
    odometry = ScanOdometry(OdometryNoise(settings.position_noise, settings.heading_noise), _POINTS)
    parts = [LocalMap(_STRETCH)]
    key_pose = odometry.pose
    for scan in scans:
        step = odometry.follow(scan)
        if step.view is not None and step.is_key:
            if step.change_ratio > SUSPECT:
                parts.append(LocalMap(_STRETCH))
            parts[-1].add(step.view, between(key_pose, odometry.pose))
            key_pose = odometry.pose
    return max((part.pieces for part in parts), key=lambda pieces: pieces.surface)


def _scaled(pieces: Pieces, scale: float) -> Pieces:
    returns = pieces.returns.copy()
    returns[:, [X, Y, FROM_X, FROM_Y]] *= scale
    return pieces._replace(returns=returns)


def _best_fit(pieces: Pieces, walls: Walls, search: PoseSearch) -> Array:
    """The shares (2,) on walls and ruled out at the best place. Furniture is likelier than a wall that is gone."""
    poses = search.peaks(pieces, np.zeros(len(search.positions)), _PLACES)
    if not len(poses):
        return np.zeros(2)
    points = np.ascontiguousarray(pieces.returns[:: 1 + len(pieces.returns) // _POINTS, :3])
    poses, _ = match(walls, points, poses, np.repeat(SLIP_COVARIANCE[None], len(poses), axis=0))
    shares = agreement(walls, pieces.returns, poses)
    return shares[np.argmax(shares[:, 0] - 2 * shares[:, 1])]
