"""Another localizer as seen from beside it: where it puts the robot, and whether it takes what it is told."""

from __future__ import annotations

import math
from typing import Sequence

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between, compose, inverse
from krp_localization.runtime.links import LocalizerLink, MapToOdom

_GONE_AFTER_S = 3.0  # by which map -> odom may trail the scans
_TAKEN_M, _TAKEN_RAD = 1.0, 0.5  # a localizer that comes this near to a seed has heard it
_DEAF_AFTER = 3  # seeds in a row


class WatchedLocalizer:
    """Goes by map -> odom, because `amcl_pose` is latched, and silent while the wheels stand still.

    `seeds` counts the poses sent. In a building, `floors` are those whose map it has; none until that is known.
    """

    def __init__(self, link: LocalizerLink) -> None:
        self.link = link
        self.seeds = 0
        self.floors: Sequence[str] = ()
        self.asked_floor = ""
        self._correction: MapToOdom | None = None
        self._odom = np.zeros(3)
        self._is_present = False
        self._asked_for: Array | None = None  # the map -> odom of a seed that has not been taken yet
        self._ignored = 0

    def restart(self) -> None:
        """Time has started over, so the last map -> odom is of another run."""
        self._correction = None

    def pose(self, scan: LaserScan) -> Array | None:
        """Where the localizer puts the robot at `scan`; None if it is silent, NaN if it has broken down."""
        self._odom = scan.odom
        self._correction = self.link.correction() or self._correction  # a missed lookup is no news
        self._is_present = self._correction is not None and self._correction.t > scan.t - _GONE_AFTER_S
        if self._correction is None or not self._is_present:
            return np.full(3, np.nan) if self.link.is_broken() else None
        pose = compose(self._correction.pose, scan.odom)
        if self._asked_for is not None:
            x, y, turn = between(compose(self._asked_for, scan.odom), pose)
            if math.hypot(x, y) < _TAKEN_M and abs(turn) < _TAKEN_RAD:
                self.forgive()
        return pose

    def seed(self, pose: Array, covariance: Array, t: float) -> None:
        """Send a pose of time `t`. One that the laser has verified is expected to show in map -> odom."""
        self.seeds += 1
        if covariance[2, 2] < _TAKEN_RAD**2:
            self._ignored += self._asked_for is not None and self._is_present
            self._asked_for = compose(pose, inverse(self._odom))
        self.link.seed(pose, covariance, t)

    def show_floor(self, floor: str) -> None:
        """Ask for the map of `floor` to be used."""
        self.asked_floor = floor
        self.link.show_floor(floor)

    def forgive(self) -> None:
        """No seed is outstanding any more."""
        self._asked_for, self._ignored = None, 0

    def fault(self) -> str:
        """What is wrong with a localizer that runs but cannot be corrected; empty otherwise."""
        if self._ignored < _DEAF_AFTER:
            return ""
        return (
            "the localizer ignores the poses that it is sent on initialpose: check that it subscribes to that topic"
            " and has the same map frame, or use localizer:=mcl"
        )
