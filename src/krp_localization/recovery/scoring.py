"""The measurement model: how well the local map fits the building's map at a pose."""

from __future__ import annotations

import math
from typing import Any, Callable, NamedTuple

import numpy as np

from krp_localization.building import Building
from krp_localization.errors import KrpError
from krp_localization.events import LaserScan
from krp_localization.geometry import Array
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.laser.local_map import FROM_X, FROM_Y, Pieces, X, Y
from krp_localization.laser.matching import SLIP_COVARIANCE, match, track
from krp_localization.laser.mismatch import mismatch, share_on_walls
from krp_localization.laser.search import PoseSearch
from krp_localization.laser.walls import Walls, prepare_walls
from krp_localization.recovery.floors.layout import FloorLayout
from krp_localization.recovery.settings import EngineSettings

POSE_VOLUME = 0.3 * 0.3 * 0.15  # m x m x rad that one hypothesis stands for
_SHARPNESS = 5.5  # times the setting clutter_cost
_HOLE_WORTH = 0.045  # times the setting through_cost
_SLIGHT_M = 2.5  # of misfit: a door, or a cupboard
_FULL_VIEW_M = 6.0  # of surface; less than this fits somewhere by chance, and counts in proportion
_TEMPER = 1.2
# Metres of misfit for each metre of surface:
_AT_FIRST = 0.3  # at a true pose, until this robot has shown what is usual for it
_BY_CHANCE = 0.9  # at a place that is not the robot's
_MEMORY_M = 30.0
_SURE_REACH = 0.8  # share of a laser's reach within which a wall gives a return
_LONGEST_REACH_M = 1000.0
_PREPARED_CELLS = 40_000_000  # of all floors' maps together; beyond it, those used longest ago are prepared again


class PreparedMap(NamedTuple):
    """A map, ready for matching and for searching."""

    walls: Walls
    search: PoseSearch


class MapScorer:
    """The maps, and the `usual` misfit for each metre of surface that this robot's scans have on them.

    That was learned from this many `views`. Poses are laid out in `layout`. `anywhere` is the log prior of one
    pose on an average floor.
    """

    def __init__(self, building: Building, settings: EngineSettings) -> None:
        self.settings = settings
        self.usual = _AT_FIRST
        self.views = 0
        self.use_map(building)

    def use_map(self, building: Building) -> None:
        """Go on with these maps."""
        self.layout = FloorLayout(building)
        self._prepared: dict[OccupancyGrid, PreparedMap] = {}
        first, *others = self.layout.grids
        areas = {other: _free_area(other, name) for name, other in zip(self.layout.names[1:], others)}
        areas[first] = self.prepared(first).search.area
        area = sum(areas[one] for one in self.layout.grids) / len(self.layout)
        self.anywhere = math.log(POSE_VOLUME / (max(area, 1.0) * math.tau))

    def prepared(self, grid: OccupancyGrid) -> PreparedMap:
        """One of the layout's maps. It is prepared when the robot may first be on it."""
        ready = self._prepared.pop(grid, None)
        if ready is None:
            while self._prepared and sum(one.cells.size for one in (grid, *self._prepared)) > _PREPARED_CELLS:
                del self._prepared[next(iter(self._prepared))]
            walls = prepare_walls(grid)
            ready = PreparedMap(walls, PoseSearch(grid, walls))
        self._prepared[grid] = ready
        return ready

    def matched(self, points: Array, poses: Array, covariances: Array, may_slip: bool = False) -> tuple[Array, Array]:
        """`poses` (n, 3) and their `covariances` (n, 3, 3), once `points` (m, 3) have been fitted to the walls."""
        fit: Callable[..., tuple[Array, Array]] = track if may_slip else match
        if len(self.layout) == 1:
            return fit(self.prepared(self.layout.grids[0]).walls, points, poses, covariances)
        fitted = np.empty_like(poses)
        shrunk = np.empty_like(covariances)
        for grid, rows, shifts in self.layout.by_map(poses):
            found, shrunk[rows] = fit(self.prepared(grid).walls, points, poses[rows] - shifts, covariances[rows])
            fitted[rows] = found + shifts
        return fitted, shrunk

    def fitted(self, pieces: Pieces, poses: Array, covariance: Array) -> Array:
        """`poses` (n, 3), each with this `covariance` (3, 3), moved to where `pieces` lie best on the walls."""
        points = np.ascontiguousarray(pieces.returns[:: 1 + len(pieces.returns) // (2 * self.settings.beams), :3])
        return self.matched(points, poses, np.repeat(covariance[None], len(poses), axis=0))[0]

    def misfits(self, pieces: Pieces, poses: Array) -> Array:
        """Metres (n,) by which `pieces` and the map differ at about `poses` (n, 3). A local map is not quite rigid."""
        poses = self.fitted(pieces, poses, SLIP_COVARIANCE / 5)
        metres = np.empty((len(poses), 2))
        for grid, rows, shifts in self.layout.by_map(poses):
            metres[rows] = mismatch(self.prepared(grid).walls, pieces, poses[rows] - shifts)
        return metres[:, 0] + _HOLE_WORTH * self.settings.through_cost * metres[:, 1]

    def evidence(self, surface: float, misfits: Any, least: float) -> Any:
        """Log likelihoods of `misfits` in `surface` metres against being off the map; `least` is the best pose's.

        One moved object causes many mismatches, so the penalty grows only logarithmically. The worse the map fits
        anyway, the less a difference means.
        """
        slight = _SLIGHT_M + _TEMPER * max(self.usual * surface, least)
        off_map = min(_BY_CHANCE, 2 * self.usual + _AT_FIRST) * surface
        sharpness = _SHARPNESS * self.settings.clutter_cost * min(surface / _FULL_VIEW_M, 1.0)
        return sharpness * np.log((slight + off_map) / (slight + misfits))

    def learn(self, surface: float, misfit: float, driven: float) -> None:
        """Take the `misfit` of a trusted pose, `driven` metres after the last."""
        self.views += 1
        self.usual += min(max(driven / _MEMORY_M, 1 / (self.views + 0.25)), 1) * (
            misfit / max(surface, 1.0) - self.usual
        )

    def explains_empty_scan(self, scan: LaserScan, pose: Array) -> bool:
        """Whether most beams of `scan` had no return, and the map has no wall within their reach from `pose` (3,)."""
        is_open = scan.ranges >= scan.range_max
        if not (0 < scan.range_max < _LONGEST_REACH_M and 2 * np.count_nonzero(is_open) > len(is_open)):
            return False
        bearings = scan.angles[is_open] + scan.mount[2]
        openings = np.zeros((len(bearings), 6))
        openings[:, [FROM_X, FROM_Y]] = scan.mount[:2]
        openings[:, [X, Y]] = scan.mount[:2] + _SURE_REACH * scan.range_max * np.c_[np.cos(bearings), np.sin(bearings)]
        walls = self.prepared(self.layout.grids[self.layout.floors_at(pose)]).walls
        crossed = mismatch(walls, Pieces(np.empty((0, 6)), openings), self.layout.on_own_maps(pose[None]))[0, 1]
        return bool(crossed < _SLIGHT_M)

    def laser_fit(self, points: Array, pose: Array) -> float:
        """The share of `points` (n, 3) that lie on mapped walls; NaN without any."""
        walls = self.prepared(self.layout.grids[self.layout.floors_at(pose)]).walls
        return share_on_walls(walls.nearest, walls.cells, walls.placement, points, self.layout.on_own_maps(pose))


def _free_area(grid: OccupancyGrid, floor: str) -> float:
    """In m². A map that cannot be used is refused now, and not when the robot comes to its floor."""
    free = np.count_nonzero(grid.cells == FREE)
    if not free or not (grid.cells == OCCUPIED).any():
        raise KrpError(f"the map of floor {floor!r} needs both free and occupied cells; check its thresholds")
    return free * grid.resolution**2
