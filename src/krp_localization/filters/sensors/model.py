"""What the particle filter asks of a sensor model."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Protocol

from krp_localization.geometry import Array


class Agreement(NamedTuple):
    """The `share` of some `ranges` that bear a pose out. `laser_fit` is as in an Estimate."""

    share: float = math.nan
    ranges: int = 0
    laser_fit: float = math.nan


class SensorModel(Protocol):
    """`reading` is a LaserScan, or the kind of it that the model is for."""

    def can_use(self, reading: Any) -> bool:
        """Whether the reading has a valid range. The other methods are for those that have."""

    def log_likelihood(self, poses: Array, reading: Any) -> Array:
        """One value (n,) for each of `poses` (n, 3), near 0 for a perfect fit."""

    def agreement(self, pose: Array, reading: Any) -> Agreement:
        """How far the reading bears out `pose` (3,)."""
