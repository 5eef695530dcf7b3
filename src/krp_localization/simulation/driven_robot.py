"""A robot that moves only as it is told, and that nothing keeps from harm."""

from __future__ import annotations

import itertools
import math
from typing import Any, Sequence

import numpy as np

from krp_localization.geometry import Array, compose, wrap
from krp_localization.simulation.people import PERSON_RADIUS_M
from krp_localization.simulation.robot import Events, Robot
from krp_localization.simulation.routes import SPEED_M_S, TURN_RAD_S, steer
from krp_localization.simulation.world import World

_PLACES_AHEAD = 2  # on the route, which is about half a metre


class DrivenRobot(Robot):
    """A round differential base. `options` are those of `Robot`.

    A step that would touch a wall, a box or a person is one of the `bumps`, and a step over a pit's edge one of the
    `falls`. The robot then stays where it is, and pushing on counts no further. `driven` is the distance in metres.
    """

    def __init__(self, world: World, seed: int = 0, start: Array | None = None, **options: Any) -> None:
        super().__init__(world, seed, start, **options)
        self.bumps = 0
        self.falls = 0
        self.driven = 0.0
        self._is_stuck = False

    def drive(self, velocity: Sequence[float] | None) -> Events:
        """Move at `velocity` (m/s ahead, rad/s) until the next laser scan. None stands still."""
        ahead, turn = np.multiply((0.0, 0.0) if velocity is None else velocity, self._period)
        there = compose(self.pose, (ahead * math.cos(turn / 2), ahead * math.sin(turn / 2), turn))
        bumps = self._would_bump(there)
        falls = self.world.distance_to_pit(there) < min(self.radius / 2, self.world.distance_to_pit(self.pose))
        if bumps or falls:
            there = compose(self.pose, (0.0, 0.0, turn))
            if not self._is_stuck:
                self.bumps += bumps
                self.falls += falls
        if ahead:
            self._is_stuck = bumps or falls
        self.driven += math.dist(self.pose[:2], there[:2])
        return self.follow([there])

    def carry_to(self, xy: Array, speed: float = 1.0) -> Events:
        """Be carried around the walls to within half a metre of `xy`, at `speed` m/s, with still wheels."""
        poses = steer(self.pose, self.world.routes.path(self.pose, xy), self._period * speed / SPEED_M_S)
        yield from self.follow(poses, itertools.repeat(np.zeros(3)))
        self.put_down(self.pose)

    def velocity_to(self, goal: Array, believed: Array) -> tuple[float, float]:
        """What a planner would command to reach the position `goal`, if the robot were at the pose `believed`."""
        x, y = self.world.routes.path(believed, goal)[: _PLACES_AHEAD + 1][-1]
        bearing = float(wrap(math.atan2(y - believed[1], x - believed[0]) - believed[2]))
        return SPEED_M_S * max(0.0, 1 - abs(bearing) / 0.7), float(np.clip(2.5 * bearing, -TURN_RAD_S, TURN_RAD_S))

    def _would_bump(self, there: Array) -> bool:
        """Moving away from what is already too near is no bump."""
        return bool(self._distance_to_solid(there) < min(self.radius, self._distance_to_solid(self.pose)))

    def _distance_to_solid(self, pose: Array) -> float:
        to_people = [math.dist(person.xy, pose[:2]) - PERSON_RADIUS_M for person in self.people]
        return min([self.world.distance_to_wall(pose), *to_people])
