"""Carrying out a plan, scan by scan. Each velocity is checked against the lasers and the maps at the present pose."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.geometry import Array, Velocity, between, from_frame, wrap
from krp_localization.navigation.looking.planner import Drive, Turn
from krp_localization.navigation.looking.safe_floor import cost_at
from krp_localization.navigation.looking.settings import LookSettings
from krp_localization.navigation.looking.surroundings import Surroundings

_HEADINGS = np.radians(np.arange(0, 360, 5))
_STEPS_M = np.arange(1, 17) * 0.05  # along a heading
_LEEWAY_M = 0.03  # a way that is only just free may no longer be once the robot has turned to it
_BRAKING_S = 1.0  # the floor must be free for this long at the speed asked
_TURN_GAIN = 3.0  # 1/s
_TURNED = 0.1  # rad
_ON_COURSE = 0.4  # rad; with a greater error the robot turns on the spot
_TURN_COST_M = 0.05  # for each radian
_ARRIVED_M = 0.12
_ASTRAY_M = 0.6  # from the path
_REPLAN_M = 1.0  # odometry is relied on no further than this
_MOST_TURNED = 10.0  # rad; a robot that has turned this much on one plan is not getting anywhere
_BESIDE = 2.0  # rad from the front; a glance brings the floor up to there into view
_LEAST_GLANCE = 0.6  # rad


class Driver:
    """Follows one `plan`."""

    def __init__(self, plan: Turn | Drive, settings: LookSettings) -> None:
        self.plan = plan
        self._settings = settings
        self._heading = 0.0  # at the last scan, in the plan's frame
        self._turned = 0.0
        self._course = 0.0  # the heading to drive along, in the odometry frame
        self._run = 0.0  # m along it that must be seen free
        self._glances: list[float] = []  # headings to turn to first
        self._attempts = 0  # at glancing
        self._braking_m = max(settings.speed * _BRAKING_S, _STEPS_M[0])

    def velocity(self, pose: Array, surroundings: Surroundings) -> Velocity | None:
        """For a base at `pose` (3,) in the odometry frame. None once the plan is done, or no longer good."""
        if isinstance(self.plan, Turn):
            error = wrap(self.plan.heading - pose[2])
            return None if abs(error) < _TURNED else (0.0, self._turn_rate(error))
        here = between(self.plan.origin, pose)
        front = surroundings.front
        gaps = np.abs(self.plan.path - complex(*here[:2]))
        if front is None or gaps[0] > _REPLAN_M or gaps[-1] < _ARRIVED_M or gaps.min() > _ASTRAY_M:
            return None
        self._turned += abs(wrap(here[2] - self._heading))
        self._heading = here[2]
        if self._turned > _MOST_TURNED:
            return None
        if self._glances:
            turn = self._glance(pose[2], surroundings)
            if turn is not None:
                return 0.0, self._turn_rate(turn)
        return self._drive(self.plan, here, pose[2], front, surroundings)

    def _drive(self, plan: Drive, here: Array, yaw: float, front: float, surroundings: Surroundings) -> Velocity | None:
        """Steer for the straight run that brings the goal nearest, and drive as far as the run ahead is free."""
        turns = np.append(0.0, wrap(_HEADINGS - here[2] - front))
        points = from_frame(here, np.exp(1j * (front + turns))[:, None] * _STEPS_M)
        is_free = np.logical_and.accumulate(plan.floor.is_free_on_maps(points), axis=1)
        ahead = surroundings.free_runs(np.array([front]), _STEPS_M[-1])
        aside = surroundings.free_runs(front + turns[1:], _STEPS_M[-1], _LEEWAY_M)
        is_free &= np.append(ahead, aside)[:, None] >= _STEPS_M
        gains = cost_at(plan.costs, np.array(complex(*here[:2]))) - cost_at(plan.costs, points) - _STEPS_M / 2
        gains = gains.max(axis=1, where=is_free, initial=0.0)
        if not gains.any():
            return None
        turn = turns[np.argmax(np.where(gains > 0, gains - _TURN_COST_M * np.abs(turns), -np.inf))]
        run = min(_STEPS_M.max(where=is_free[0], initial=0.0), self._braking_m)
        if abs(turn) > _ON_COURSE or not run:
            return 0.0, self._turn_rate(turn)
        unseen = surroundings.unseen(front, run)
        if len(unseen):
            return self._begin_glances(yaw, front, run, unseen, surroundings)
        speed = run / _BRAKING_S * (1 - (turn / _ON_COURSE) ** 2)
        return speed * math.cos(front), self._turn_rate(turn)

    def _begin_glances(
        self, yaw: float, front: float, run: float, unseen: Array, surroundings: Surroundings
    ) -> Velocity:
        """Plan to turn left and right, since a laser that sees less than a half circle misses the robot's flanks."""
        half_fan = np.abs(wrap(surroundings.bearings - front)).max()
        sweep = math.copysign(max(_BESIDE - half_fan, _LEAST_GLANCE), wrap(np.angle(unseen) - front).sum())
        self._course = yaw + front
        self._glances = [yaw + sweep, yaw - sweep, yaw]
        if self._attempts > 1 and surroundings.has_invalid_beams(unseen):
            # A beam counts once it has returned, and in a hall the only wall in reach may be behind the robot.
            self._glances = [yaw + math.copysign(math.tau, sweep) * third / 3 for third in (1, 2, 3)]
        self._run = run
        self._attempts += 1
        return 0.0, self._turn_rate(sweep)

    def _glance(self, yaw: float, surroundings: Surroundings) -> float | None:
        """The turn that is still to make. Floor that the glances have not shown to be free is an obstacle."""
        if abs(wrap(self._glances[0] - yaw)) < _TURNED:
            del self._glances[0]
        unseen = surroundings.unseen(self._course - yaw, self._run)
        # If a glance that was cut short has not helped, the next ones are carried out in full.
        if self._glances and (len(unseen) or self._attempts > 1):
            return wrap(self._glances[0] - yaw)
        surroundings.avoid(unseen)
        self._glances = []
        return None

    def _turn_rate(self, turn: float) -> float:
        return float(np.clip(_TURN_GAIN * turn, -self._settings.turn_rate, self._settings.turn_rate))
