"""A laser scanner."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Sequence

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between, compose
from krp_localization.simulation.people import Person, ranges_to_people

if TYPE_CHECKING:
    from krp_localization.simulation.world import World

_RANGE_MIN_M = 0.05


@dataclass(frozen=True)
class Laser:
    """A scanner at `mount` in the base frame. A negative `fan` sweeps clockwise."""

    reach: float = 8.0  # m; a beam that hits nothing reads inf
    fan: float = math.radians(240)
    beams: int = 181
    mount: tuple[float, float, float] = (0.15, 0.0, 0.0)
    noise: float = 0.015  # m
    relative_noise: float = 0.0  # share of the range
    dropouts: float = 0.0  # share of beams that read 0
    crowd: int = 0  # people who stay around the scanner; 12 hide nearly everything
    name: str = "laser"

    def scan(
        self, world: World, t: float, pose: Array, odom: Array, rng: np.random.Generator, people: Sequence[Person] = ()
    ) -> LaserScan:
        """The sweep of a robot that is at `pose` and whose odometry says `odom`."""
        angles = np.linspace(-self.fan / 2, self.fan / 2, self.beams)
        ranges = world.ranges(compose(pose, self.mount), angles, self.reach)[0]
        if self.crowd:
            ranges = np.minimum(ranges, self._ranges_to_crowd(t, angles))
        if people:
            seen = between(compose(pose, self.mount), [(*person.xy, 0.0) for person in people])
            x, y = seen[:, :1], seen[:, 1:2]
            ranges = np.minimum(ranges, ranges_to_people(np.hypot(x, y), np.arctan2(y, x), angles))
        spread = np.hypot(self.noise, self.relative_noise * np.minimum(ranges, self.reach))
        ranges += spread * rng.standard_normal(self.beams)
        ranges[ranges >= self.reach] = np.inf
        ranges[rng.random(self.beams) < self.dropouts] = 0.0
        return LaserScan(
            t, ranges.astype(np.float32), angles, _RANGE_MIN_M, self.reach, odom, np.array(self.mount, float), self.name
        )

    def _ranges_to_crowd(self, t: float, angles: Array) -> Array:
        """Ranges to a ring of discs, each of which sways at its own pace."""
        person = np.arange(self.crowd)[:, None]
        bearings = math.tau * person / self.crowd + 0.15 * np.sin((0.5 + 0.07 * person) * t)
        distances = 0.7 + 0.2 * np.sin((0.4 + 0.05 * person) * t + person)
        return ranges_to_people(distances, bearings, angles)
