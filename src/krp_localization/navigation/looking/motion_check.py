"""Whether the robot moves as it is asked to. A joystick, a stalled base and frozen odometry all show up here."""

from __future__ import annotations

import numpy as np

from krp_localization.geometry import Array, Velocity, between, compose

# Metres, or radians times _LEVER_M:
_CHECKED_EVERY = 0.25  # which is less than the floor that was found free ahead
_TOLERANCE = 0.2  # leaves room for a base that takes half a second to follow
_LEVER_M = 0.35


class MotionCheck:
    """`odometries` (k, 3) are the base's poses by several sources. `is_stalled` until the robot has followed again."""

    def __init__(self) -> None:
        self.is_stalled = False
        self._start: Array | None = None
        self._asked = np.zeros(3)

    def start_over(self) -> None:
        """The odometries may have jumped."""
        self._start = None

    def deviates(self, odometries: Array, asked: Velocity | None, seconds: float) -> bool:
        """Take the poses after `seconds` at the velocity `asked`, and say whether the motion differed from that."""
        if self._start is None:
            self._start = odometries
            self._asked = np.zeros(3)
        elif asked is not None:
            self._asked = compose(self._asked, (asked[0] * seconds, 0.0, asked[1] * seconds))
        moved = between(self._start, odometries)
        was_asked = _size(self._asked) > _CHECKED_EVERY
        if not was_asked and _size(moved).max() <= _CHECKED_EVERY:
            return False
        deviates = bool(_size(between(self._asked, moved)).max() > _TOLERANCE)
        self.is_stalled = deviates and (self.is_stalled or bool(was_asked))
        self._start = odometries
        self._asked = np.zeros(3)
        return deviates


def _size(motions: Array) -> Array:
    return np.linalg.norm(motions * (1, 1, _LEVER_M), axis=-1)
