"""What the particle filter asks of a sensor model."""

from __future__ import annotations

from typing import Any, Protocol

from krp_localization.geometry import Array


class SensorModel(Protocol):
    """`reading` is a LaserScan, or the kind of it that the model is for."""

    def log_likelihood(self, poses: Array, reading: Any) -> Array | None:
        """One value (n,) for each of `poses` (n, 3), near 0 for a perfect fit. None if the reading says nothing."""

    def agreement(self, pose: Array, reading: Any) -> tuple[float, int]:
        """The share of the reading's ranges that bear out `pose` (3,), and how many ranges could be judged."""
