"""Odometry of a differential drive from its wheel encoders."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.geometry import Array, compose


class WheelOdometry:
    """`pose` (3,) starts at zero. Lengths are metres; `counts_per_turn` is of the wheel, so after any gears.

    The default suits wheel angles in radians. Counters that overflow are followed if `rollover` gives their period.
    """

    def __init__(
        self, wheel_diameter: float, wheel_base: float, counts_per_turn: float = math.tau, rollover: float | None = None
    ) -> None:
        given = {"wheel diameter": wheel_diameter, "wheel base": wheel_base, "counts per turn": counts_per_turn}
        for name, value in {**given, "rollover": 1 if rollover is None else rollover}.items():
            if not 0 < value < math.inf:
                raise KrpError(f"the {name} must be above 0, not {value}")
        self._metres_per_count = math.pi * wheel_diameter / counts_per_turn
        self._wheel_base, self._rollover = wheel_base, rollover
        self._counts: Array | None = None
        self.pose = np.zeros(3)

    def update(self, left: float, right: float) -> Array:
        """The pose (3,) once the counters, both rising forwards, read `left` and `right`. NaN readings are skipped."""
        counts = np.array([left, right], float)
        if not np.isfinite(counts).all():
            return self.pose
        change = counts - (counts if self._counts is None else self._counts)
        if self._rollover:
            change -= self._rollover * np.round(change / self._rollover)
        left_m, right_m = change * self._metres_per_count
        turn = (right_m - left_m) / self._wheel_base
        # The chord of the arc, which stays exact however seldom the counters are read.
        chord = (left_m + right_m) / 2 * np.sinc(turn / math.tau)
        self._counts = counts
        self.pose = compose(self.pose, (chord * math.cos(turn / 2), chord * math.sin(turn / 2), turn))
        return self.pose
