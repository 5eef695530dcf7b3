"""What a survey calls a jump: a step of the localizer's pose that is more than driving explains."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from krp_localization.geometry import Array

#: How many times the usual one a step or a gap must be to stand out.
UNUSUAL = 4.0
_JUMP_M, _TOP_SPEED_M_S = 1.0, 4.0
_SMEARED_OVER = 3  # steps; tf interpolates a jump across the time between two scans


def jumps(times: Array, positions: Array) -> Array:
    """Whether each step (n - 1,) between the `positions` (n, 2 or 3) at rising `times` (n,) is part of a jump.

    A jump is longer than a metre, and either too fast for a robot or far longer than the steps around it.
    """
    steps = np.hypot(*np.diff(positions[:, :2], axis=0).T)
    found = (steps > _JUMP_M) & (steps > UNUSUAL * usual(steps))
    is_fast = steps > _TOP_SPEED_M_S * np.diff(times)
    for span in range(1, min(_SMEARED_OVER, len(steps)) + 1):
        is_far = np.hypot(*(positions[span:, :2] - positions[:-span, :2]).T) > _JUMP_M
        found |= is_fast & (np.convolve(is_far, np.ones(span)) > 0)
    return found


def usual(values: Array) -> Array:
    """The median of the nine values around each."""
    if not len(values):
        return values
    return np.nanmedian(sliding_window_view(np.pad(values, 4, constant_values=np.nan), 9), axis=1)
