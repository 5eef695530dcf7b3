"""Choosing where to look from: the safe pose that tells most for the time that it takes to get there."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from krp_localization.geometry import Array, between, compose, from_frame, to_frame, wrap
from krp_localization.navigation.looking.floor_maps import FloorMaps
from krp_localization.navigation.looking.information import information
from krp_localization.navigation.looking.places import is_on_map, possible_places
from krp_localization.navigation.looking.safe_floor import CELL_M, POINTS, START, SafeFloor
from krp_localization.navigation.looking.settings import LookSettings
from krp_localization.navigation.looking.surroundings import Surroundings
from krp_localization.recovery.engine import Engine

_TURNS = np.radians([-135, -90, -45, 45, 90, 135, 179])
_GOALS_APART_M = 0.7
_NEAREST_GOAL_M = 0.35
_ONWARDS_M = np.arange(0.2, 2.1, 0.2)  # steps beyond a goal
_OVERHEAD_S = 12.0  # of any look, so that one long look is preferred to several short ones
_LEAST_WORTH = 0.01  # log odds
_SAME_GOAL_BONUS = 1.5  # keeps the robot from turning back and forth between two goals of like worth
_HEMMED_IN_M = 2.0  # with no safe floor further off, the least likely places may be left out
_SEVERAL_SCANS = 2  # of WiFi
_LONG_WAY_M = 4.0
_TURN_WORTH_M = 0.7  # of free way, for each radian


class Turn(NamedTuple):
    """A turn on the spot, to `heading` in the odometry frame."""

    heading: float

    def poses(self, odom: Array) -> Array:
        """The pose (1, 3) at the end, as seen from a base at `odom` (3,)."""
        return np.array([[0.0, 0.0, wrap(self.heading - odom[2])]])


class Drive(NamedTuple):
    """A drive along the complex points `path` (n,), on a `floor` whose cells have `costs` (cells,) to the path's end.

    All are in the base frame that had the pose `origin` (3,) in the odometry frame.
    """

    origin: Array
    floor: SafeFloor
    path: Array
    costs: Array

    def poses(self, odom: Array) -> Array:
        """The path's poses (n, 3), as seen from a base at `odom` (3,)."""
        poses = np.column_stack([self.path.real, self.path.imag, np.angle(np.gradient(self.path))])
        return compose(between(odom, self.origin), poses)


class Planner:
    """Plans from the engine's belief."""

    def __init__(self, settings: LookSettings) -> None:
        self._settings = settings
        self._maps: FloorMaps | None = None
        self._goal = complex(math.inf)  # of the latest drive, in the odometry frame

    def plan(self, engine: Engine, surroundings: Surroundings) -> Turn | Drive | None:
        """The best motion from the pose of the latest scan, or None if no safe one would tell anything."""
        if self._maps is None or self._maps.layout is not engine.model.layout:
            self._maps = FloorMaps(engine.model.layout)
        pose = engine.odom
        front = surroundings.front
        since_key = between(engine.belief.odom, pose)
        views = np.column_stack([np.zeros((len(_TURNS), 2)), _TURNS])
        seconds = np.abs(_TURNS) / self._settings.turn_rate
        if front is not None and is_on_map(engine.model, engine.belief):
            floor = self._safe_floor(self._maps, engine, surroundings, since_key)
            goals, arrivals, drive_seconds = self._goals(floor, front)
            views = np.vstack([views, arrivals])
            seconds = np.append(seconds, drive_seconds)

        worths = information(self._maps, engine.belief, surroundings, since_key, views)
        points = views[:, :2] @ (1, 1j)
        is_same = (np.abs(from_frame(pose, points) - self._goal) < 2 * _GOALS_APART_M) & (points != 0)
        best = int(np.argmax(worths * np.where(is_same, _SAME_GOAL_BONUS, 1) / (seconds + _OVERHEAD_S)))
        if worths[best] < _LEAST_WORTH:
            return None
        if best < len(_TURNS):
            return Turn(pose[2] + _TURNS[best])
        self._goal = from_frame(pose, points[best])
        costs, towards_goal = floor.ways_from(goals[best - len(_TURNS)])
        return Drive(pose, floor, POINTS[_followed(towards_goal, START)], costs)

    def _safe_floor(self, maps: FloorMaps, engine: Engine, surroundings: Surroundings, since_key: Array) -> SafeFloor:
        places = possible_places(engine.model, engine.belief)
        places = places._replace(poses=compose(places.poses, since_key))
        seen_before = to_frame(since_key, engine.belief.local_map.pieces.returns[:, :2] @ (1, 1j))
        obstacles = np.append(surroundings.obstacles, seen_before)
        floor = SafeFloor(maps, places, obstacles, self._settings)
        is_hemmed_in = np.abs(POINTS[np.isfinite(floor.ways_from(START)[0])]).max() < _HEMMED_IN_M
        if is_hemmed_in and len(engine.belief.wifi.scans) >= _SEVERAL_SCANS:
            return SafeFloor(maps, places.narrowed(), obstacles, self._settings)
        return floor

    def _goals(self, floor: SafeFloor, front: float) -> tuple[Array, Array, Array]:
        """Cells (n,) spread over the floor in reach, the poses (n, 3) of arrival, and the seconds (n,) to there."""
        costs, towards_start = floor.ways_from(START)
        cells = np.flatnonzero(np.isfinite(costs) & (np.abs(POINTS) > _NEAREST_GOAL_M))
        cells = cells[np.argsort(-floor.room[cells], kind="stable")]
        cells = cells[np.unique(np.round(POINTS[cells] / _GOALS_APART_M), return_index=True)[1]]
        arrivals = np.empty((len(cells), 3))
        seconds = np.empty(len(cells))
        for row, cell in enumerate(cells):
            path = POINTS[_followed(towards_start, int(cell))[::-1]]
            steps = min(round(1 / CELL_M), len(path) - 1)
            first_turn = wrap(np.angle(path[steps]) - front)
            heading = np.angle(path[-1] - path[-1 - steps])
            onwards = _onwards(floor, path[-1], heading)
            view = path[-1] + onwards * np.exp(1j * heading)
            arrivals[row] = view.real, view.imag, heading - front
            seconds[row] = (costs[cell] + onwards) / self._settings.speed + abs(first_turn) / self._settings.turn_rate
        return cells, arrivals, seconds


def face_longest_way(odom: Array, surroundings: Surroundings) -> Turn | None:
    """The turn after which the robot would have the furthest to drive, as far as its lasers have seen."""
    front = surroundings.front
    if front is None:
        return None
    turns = wrap(surroundings.bearings[::4] - front)
    runs = surroundings.free_runs(front + turns, _LONG_WAY_M)
    return Turn(odom[2] + turns[np.argmax(runs - _TURN_WORTH_M * np.abs(turns))])


def _onwards(floor: SafeFloor, goal: complex, heading: float) -> float:
    """Metres beyond `goal` that count towards its worth, where only the map stands in the way.

    Such an obstacle is mostly the wall of a wrong place, and recedes as that is ruled out.
    """
    points = goal + _ONWARDS_M * np.exp(1j * heading)
    is_open = np.logical_and.accumulate(floor.is_free_as_seen(points))
    is_frontier = (is_open & ~floor.is_free_on_maps(points))[_ONWARDS_M < _GOALS_APART_M].any()
    return float(_ONWARDS_M[is_open].max()) if is_frontier else 0.0


def _followed(links: Array, cell: int) -> list[int]:
    """The cells from `cell` on, each the link of the one before."""
    cells = [cell]
    while links[cells[-1]] >= 0:
        cells.append(links[cells[-1]])
    return cells
