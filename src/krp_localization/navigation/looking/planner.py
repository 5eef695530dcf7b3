"""Choosing where to look from: the safe pose that tells most for the time that it takes to get there."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from krp_localization.geometry import Array, between, compose, from_frame, to_frame, wrap
from krp_localization.navigation.looking.floor_maps import FloorMaps
from krp_localization.navigation.looking.information import information
from krp_localization.navigation.looking.places import possible_places
from krp_localization.navigation.looking.safe_floor import CELL_M, POINTS, START, SafeFloor
from krp_localization.navigation.looking.settings import LookSettings
from krp_localization.navigation.looking.surroundings import Surroundings
from krp_localization.recovery.engine import Engine

_OFF_MAP = 0.1  # probability at which the robot only turns
_DYNAMIC = 0.2  # share of the returns, likewise
_UNUSUAL, _LEAST_MISFIT = 0.1, 0.3  # m of misfit for each metre of surface
_TURNS = np.radians([-135, -90, -45, 45, 90, 135, 179])
_GOALS_APART_M = 0.7
_NEAREST_GOAL_M = 0.5
_OVERHEAD_S = 12.0  # of any look, so that one long look is preferred to several short ones
_LEAST_WORTH = 0.01
_SAME_GOAL_BONUS = 1.5  # keeps the robot from turning back and forth between two goals of like worth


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
        pose, front = engine.odom, surroundings.front
        since_key = between(engine.belief.odom, pose)
        views = np.column_stack([np.zeros((len(_TURNS), 2)), _TURNS])
        seconds = np.abs(_TURNS) / self._settings.turn_rate
        if front is not None and may_drive(engine):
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
        return SafeFloor(maps, places, np.append(surroundings.obstacles, seen_before), self._settings)

    def _goals(self, floor: SafeFloor, front: float) -> tuple[Array, Array, Array]:
        """Cells (n,) spread over the floor in reach, the poses (n, 3) of arrival, and the seconds (n,) to there."""
        costs, towards_start = floor.ways_from(START)
        cells = np.flatnonzero(np.isfinite(costs) & (np.abs(POINTS) > _NEAREST_GOAL_M))
        cells = cells[np.argsort(-floor.room[cells], kind="stable")]
        cells = cells[np.unique(np.round(POINTS[cells] / _GOALS_APART_M), return_index=True)[1]]
        arrivals, seconds = np.empty((len(cells), 3)), np.empty(len(cells))
        for row, cell in enumerate(cells):
            path = POINTS[_followed(towards_start, int(cell))[::-1]]
            steps = min(round(1 / CELL_M), len(path) - 1)
            first_turn = wrap(np.angle(path[steps]) - front)
            arrivals[row] = path[-1].real, path[-1].imag, np.angle(path[-1] - path[-1 - steps]) - front
            seconds[row] = costs[cell] / self._settings.speed + abs(first_turn) / self._settings.turn_rate
        return cells, arrivals, seconds


def may_drive(engine: Engine) -> bool:
    """Whether the robot is very probably on the map, and the local map shows where.

    That leaves out whatever has just come into view, which right after a kidnapping is most of the room.
    """
    belief = engine.belief
    if belief.view is None or belief.view.dynamic_share > _DYNAMIC:
        return False
    # Some place always fits best. On another floor, say, it fits worse than the true places of this robot do.
    most_misfit = max(engine.model.usual + _UNUSUAL, _LEAST_MISFIT) * belief.local_map.pieces.surface
    return bool(belief.hypotheses.misfits.min() < most_misfit) and bool(belief.probabilities().sum() > 1 - _OFF_MAP)


def _followed(links: Array, cell: int) -> list[int]:
    """The cells from `cell` on, each the link of the one before."""
    cells = [cell]
    while links[cells[-1]] >= 0:
        cells.append(links[cells[-1]])
    return cells
