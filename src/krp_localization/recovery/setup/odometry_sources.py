"""Finds odometry that has two sources: it keeps jumping from one to the other and back, and the laser sees no jump."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from krp_localization.geometry import Array, between, compose, wrap
from krp_localization.recovery.odometry import size

_LEAST_JUMP = 0.1  # m or rad
_LAG_S = 1.0  # odometry that is slow or late makes up for the motion of this long in one step
_RETURN_S = 2.0  # a filter's jumps come further apart than this
_MEMORY_S = 20.0
_RETURNS = 4  # within that time
_QUIET_S = 10.0  # without a return, after which one source is left


class _Jump(NamedTuple):
    """A step in which the odometry and the laser differ by `shift` (3,), in the odometry's frame.

    It `is_return` if it undoes the jump before, and no delay of the odometry explains it.
    """

    t: float
    shift: Array
    is_return: bool


class OdometrySourceCheck:
    """`gap` is the metres and radians of a typical jump, or None if there seems to be only one source."""

    def __init__(self) -> None:
        self.gap: tuple[float, float] | None = None
        self._odom: Array | None = None
        self._motions: deque[tuple[float, Array]] = deque(maxlen=100)
        self._jumps: deque[_Jump] = deque(maxlen=400)
        self._returned_at: deque[float] = deque([-math.inf, -math.inf], maxlen=2)

    def update(self, t: float, odom: Array, motion: Array) -> None:
        """Take the wheels' `odom`, and the `motion` (3,) since the last call as the laser has corrected it."""
        before = odom if self._odom is None else self._odom
        self._odom = odom
        self._motions.append((t, motion))
        shift = odom - compose(before, motion)
        shift[2] = wrap(shift[2])
        # Slow odometry repeats its last value, which is no jump.
        if size(shift) > _LEAST_JUMP and not np.array_equal(odom, before):
            self._note_jump(t, shift, between(before, odom))
        if abs(t - self._returned_at[-1]) > _QUIET_S:
            self.gap = None

    def has_jumped_back(self, t: float) -> bool:
        """Whether the odometry has just done so twice, which does not yet prove a second source."""
        return abs(t - self._returned_at[0]) < 2 * _RETURN_S

    def _note_jump(self, t: float, shift: Array, wheels: Array) -> None:
        jumps = self._jumps
        while jumps and abs(t - jumps[0].t) > _MEMORY_S:
            jumps.popleft()
        undoes = bool(jumps) and t - jumps[-1].t < _RETURN_S and _is_opposite(shift, jumps[-1].shift)
        jumps.append(_Jump(t, shift, undoes and not self._may_be_late(t, wheels)))
        if not jumps[-1].is_return:
            return
        self._returned_at.append(t)
        returns = [jump.shift for jump in jumps if jump.is_return]
        # Spinning wheels jump too, but mostly one way.
        if len(returns) >= max(_RETURNS, len(jumps) / 6):
            x, y, turn = np.median(np.abs(returns), axis=0)
            self.gap = math.hypot(x, y), float(turn)

    def _may_be_late(self, t: float, wheels: Array) -> bool:
        """Whether the step `wheels` (3,) may be a motion that the laser has seen lately."""
        totals = np.cumsum([motion for then, motion in reversed(self._motions) if abs(t - then) <= _LAG_S], axis=0)
        ahead, aside, turn = np.abs(totals).max(axis=0)
        margin = _LEAST_JUMP + np.array([aside, ahead, 0.0]) * min(turn, 1.0)  # a turn mixes ahead and aside
        lowest = totals.min(axis=0, initial=0.0) - margin
        highest = totals.max(axis=0, initial=0.0) + margin
        is_within = (lowest < wheels) & (wheels < highest)
        # A laser that is upside down sees each turn go the other way, and that is no fault of the odometry.
        return bool(is_within[:2].all() and abs(wheels[2]) < turn + _LEAST_JUMP)


def _is_opposite(first: Array, second: Array) -> bool:
    return bool(first @ second < -0.7 * np.linalg.norm(first) * np.linalg.norm(second))
