"""A guarded robot's drive to a goal, with a kidnapping on the way."""

from __future__ import annotations

import math

from krp_localization.estimate import Estimate, State
from krp_localization.geometry import Array
from krp_localization.simulation.driven_robot import DrivenRobot
from krp_localization.simulation.robot import Events

_ARRIVED_M = 0.3
_LIMIT_S = 240.0


class Errand:
    """The robot navigates while it is `localized`, and otherwise moves only as the estimate asks.

    After `kidnap_after` metres it is put down at `kidnap_to`. Give `on_estimate` the answer to each scan of `events`.
    """

    def __init__(self, robot: DrivenRobot, goal: Array, kidnap_after: float, kidnap_to: Array) -> None:
        self.robot = robot
        self.goal = goal
        self._kidnap_after = kidnap_after
        self._kidnap_to = kidnap_to
        self._velocity: tuple[float, float] | None = None
        self._is_done = False

    def events(self) -> Events:
        """Until the robot believes that it has arrived, or for four minutes."""
        deadline = self.robot.t + _LIMIT_S
        while not self._is_done and self.robot.t < deadline:
            if self.robot.driven >= self._kidnap_after:
                self.robot.put_down(self._kidnap_to)
                self._kidnap_after = math.inf
            yield from self.robot.drive(self._velocity)

    def on_estimate(self, estimate: Estimate) -> None:
        """Choose the next motion."""
        if estimate.state is State.LOCALIZED:
            self._velocity = self.robot.velocity_to(self.goal, estimate.pose)
            self._is_done = math.dist(estimate.pose[:2], self.goal[:2]) < _ARRIVED_M
        else:
            self._velocity = estimate.velocity
