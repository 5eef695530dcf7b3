"""When the obstacles that the navigation remembers are in the wrong place."""

from __future__ import annotations

import numpy as np

from krp_localization.building import UNNAMED
from krp_localization.geometry import Array, between, compose
from krp_localization.recovery.hypotheses import is_near

_JUMP = 1.0, 0.5  # m, rad


class CostmapWatch:
    """They are after a change of floor, and after a jump of the pose: what was seen before it was drawn elsewhere."""

    def __init__(self) -> None:
        self._last: tuple[Array, Array] | None = None  # a pose and its odometry
        self._floor = UNNAMED
        self._has_jumped = False

    def follow(self, pose: Array | None, odom: Array) -> None:
        """Take the `pose` (3,) that the navigation goes by at a scan, if there is one."""
        if pose is None or not np.isfinite(pose + odom).all():
            return
        if self._last is not None:
            last_pose, last_odom = self._last
            self._has_jumped |= not is_near(pose, compose(last_pose, between(last_odom, odom)), *_JUMP)
        self._last = pose, odom

    def must_clear(self, floor: str) -> bool:
        """Whether to clear the costmaps now that the robot is `localized` on `floor`."""
        is_stale = self._has_jumped or self._floor not in (UNNAMED, floor)
        self._has_jumped = False
        self._floor = floor
        return is_stale
