"""Following another localizer: where it puts the robot, and whether it takes what it is told."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, compose, inverse
from krp_localization.recovery.hypotheses import is_near
from krp_localization.runtime.commands import SeedLocalizer
from krp_localization.runtime.events import InitialPose, LocalizerCloud, LocalizerPose, SeedSent

_GONE_AFTER_S = 3.0  # by which map -> odom may trail the scans
_PAUSE_S = 1.0  # a longer gap between scans is a pause of the laser, which leaves the localizer nothing to answer
_FIRST_POSE_S = 1.0  # a localizer that starts with this node answers its first scan a moment later
_TAKEN_M, _TAKEN_RAD = 1.0, 0.5  # a localizer that comes this near to a seed has taken it
_MOST_IGNORED = 3  # seeds in a row
_ROUNDING = 1e-5  # s, m and rad that a message may change


class WatchedLocalizer:
    """Goes by map -> odom, because `amcl_pose` is latched, and silent while the wheels stand still.

    `cloud` (n, 3) has its latest finite particles, and `seeds` counts the poses that it was sent.
    One that `is_recorded` in a bag is sent none.
    """

    def __init__(self, is_recorded: bool = False) -> None:
        self.is_recorded = is_recorded
        self.cloud = np.empty((0, 3))
        self.takes_particles = False
        self.seeds = 0
        self.last_pose: Array | None = None  # what `pose` last gave
        self._odom = np.zeros(3)
        self._is_present = False
        self._sent: deque[SeedLocalizer | SeedSent] = deque(maxlen=40)
        self._expected: Array | None = None  # the map -> odom of a seed that has not been taken yet
        self._ignored = 0
        self.restart()

    def restart(self) -> None:
        """Time has started over, so the last map -> odom is of another run."""
        self._latest: LocalizerPose | None = None
        self._awaited_until: float | None = None
        self._scan_t = math.inf
        self._paused_s = 0.0  # since the latest map -> odom

    def on_pose(self, event: LocalizerPose) -> None:
        """Take its latest map -> odom."""
        if self._latest is None or event.t != self._latest.t:
            self._paused_s = 0.0
        self._latest = event

    def on_cloud(self, event: LocalizerCloud) -> None:
        """Take its latest particles."""
        is_finite = np.isfinite(event.particles)
        self.cloud = event.particles if is_finite.all() else event.particles[is_finite.all(axis=1)]
        self.takes_particles = event.takes_particles

    def pose(self, scan: LaserScan) -> Array | None:
        """Where it puts the robot at `scan`; None if it is silent."""
        self._odom = scan.odom
        self.last_pose = None
        self._paused_s += max(scan.t - self._scan_t - _PAUSE_S, 0.0)
        self._scan_t = scan.t
        self._is_present = self._latest is not None and self._latest.t + self._paused_s > scan.t - _GONE_AFTER_S
        if self._latest is None or not self._is_present:
            return None
        pose = self.last_pose = compose(self._latest.map_to_odom, scan.odom)
        if self._expected is not None and is_near(pose, compose(self._expected, scan.odom), _TAKEN_M, _TAKEN_RAD):
            self.clear_fault()
        return pose

    def is_awaited(self, t: float, pose: Array | None) -> bool:
        """Whether its first pose may still come, when it gives `pose` for the scan at `t`."""
        if pose is not None:
            self._awaited_until = -math.inf
        elif self._awaited_until is None:
            self._awaited_until = t + _FIRST_POSE_S
        return t < self._awaited_until

    def seed(self, t: float, pose: Array, covariance: Array) -> SeedLocalizer:
        """The command that sends it a pose. One with a heading is expected to show in map -> odom."""
        self.seeds += 1
        if covariance[2, 2] < _TAKEN_RAD**2:
            self._ignored += self._expected is not None and self._is_present
            self._expected = compose(pose, inverse(self._odom))
        command = SeedLocalizer(t, pose, covariance)
        self._sent.append(command)
        return command

    def on_seed_sent(self, event: SeedSent) -> None:
        """Take the form in which a seed will come back."""
        self._sent.append(event)

    def is_echo(self, heard: InitialPose) -> bool:
        """Whether `heard` is a seed of ours. Seeds go out on the topic on which operators' poses come in."""
        return any(
            abs(heard.t - sent.t) < _ROUNDING and is_near(heard.pose, sent.pose, _ROUNDING, _ROUNDING)
            for sent in self._sent
        )

    def clear_fault(self) -> None:
        """No seed is outstanding any more."""
        self._expected = None
        self._ignored = 0

    def fault(self) -> str:
        """What is wrong with a localizer that runs but cannot be corrected; empty otherwise."""
        if self._ignored < _MOST_IGNORED:
            return ""
        return (
            "the localizer ignores the poses that it is sent on initialpose: check that it subscribes to that topic"
            " and has the same map frame, or use localizer:=mcl"
        )
