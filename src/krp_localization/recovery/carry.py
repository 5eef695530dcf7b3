"""Notices that the robot is being carried or pushed: the laser sees it move, and the wheels do not."""

from __future__ import annotations

import math
from collections import deque

from krp_localization.geometry import Array, between
from krp_localization.recovery.odometry import size

_WINDOW_S = 0.5  # over which the two motions are compared
_LEAST_MOTION = 0.06  # m plus rad in one window; less is the scan matcher's noise
_START_S = 1.1  # odometry that is slow or late catches up within this time
_START_MOTION = 0.5  # m plus rad
_END_S = 1.0


class CarryDetector:
    """`is_carried` once the wheels have missed the robot's motion for a while, and until they stop missing any."""

    def __init__(self) -> None:
        self.is_carried = False
        self._window: deque[tuple[float, Array, Array]] = deque(maxlen=100)
        self._first_t = self._last_t = -math.inf  # of the present run of missed motion
        self._missed = 0.0  # m plus rad in that run

    def update(self, t: float, pose: Array, odom: Array, is_unmatched: bool) -> None:
        """Take the laser's `pose` and the wheels' `odom`. `is_unmatched` if no motion explains the view."""
        window = self._window
        step = size(between(window[-1][1], pose)) if window else 0.0
        window.append((t, pose, odom))
        while len(window) > 2 and t - window[1][0] >= _WINDOW_S:
            window.popleft()
        by_laser = size(between(window[0][1], pose))
        by_wheels = size(between(window[0][2], odom))
        # A laser that is tilted or swung cannot be matched, and shows one break after another instead.
        if by_laser > _LEAST_MOTION + 2 * by_wheels or (is_unmatched and by_wheels < _LEAST_MOTION):
            if t - self._last_t > _END_S:
                self._first_t = t
                self._missed = 0.0
            self._last_t = t
            self._missed += step + is_unmatched * _START_MOTION / 4
            if t - self._first_t > _START_S and self._missed > _START_MOTION:
                self.is_carried = True
        elif t - self._last_t > _END_S or by_wheels > max(by_laser * self.is_carried, _LEAST_MOTION):
            # The robot stands, or late odometry has caught up.
            self.is_carried = False
            self._last_t = -math.inf
