"""The robot's size, and the limits of looking around."""

from __future__ import annotations

import math
from dataclasses import dataclass

from krp_localization.errors import KrpError

TOP_SPEED = 0.3  # m/s
MARGIN_M = 0.1  # around the robot, which must be free too
_LARGEST_RADIUS_M = 1.5


@dataclass(frozen=True)
class LookSettings:
    """`robot_radius` is that of the circle which the whole robot stays in as it turns on the spot."""

    robot_radius: float  # m
    speed: float = TOP_SPEED  # m/s
    distance: float = 20.0  # m, after which it gives up
    time: float = 120.0  # s, likewise

    def __post_init__(self) -> None:
        if not self.robot_radius:
            raise KrpError("looking around needs robot_radius: the metres from the base's centre to its furthest part")
        if not 0 < self.robot_radius <= _LARGEST_RADIUS_M:
            raise KrpError(f"robot_radius must be over 0 and at most {_LARGEST_RADIUS_M} m, not {self.robot_radius}")
        if not 0 < self.speed <= TOP_SPEED:
            raise KrpError(f"look_around_speed must be over 0 and at most {TOP_SPEED} m/s, not {self.speed}")
        for name, limit in (("distance", self.distance), ("time", self.time)):
            if not 0 < limit < math.inf:
                raise KrpError(f"look_around_{name} must be a positive number, not {limit}")

    @property
    def clearance(self) -> float:
        """Metres from the base's centre that must be free."""
        return self.robot_radius + MARGIN_M

    @property
    def turn_rate(self) -> float:
        """In rad/s, so that no part of the robot is faster than `speed`."""
        return min(0.8, self.speed / self.robot_radius)
