"""A localizer's recorded poses, and where they put the robot at any other time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Iterable

import numpy as np

from krp_localization.geometry import Array, wrap
from krp_localization.messages import planar_pose, seconds
from krp_localization.survey.jumps import UNUSUAL, jumps, usual

# A pose whose standard deviation along x or y is larger says too little.
_MAX_SPREAD_M = 1.0
# How long the first pose holds before its time, and the last after it. amcl is silent at rest, but also when dead.
_BEFORE_S, _AFTER_S = 1.0, 30.0
_SAME_TIME_S = 0.005


@dataclass(frozen=True, eq=False)
class PoseHistory:
    """`poses` (n, 3) at rising `times` (n,), and whether the localizer was `certain` (n,) of each."""

    times: Array
    poses: Array
    certain: Array

    @classmethod
    def of(cls, times: Array, poses: Array, certain: Array) -> PoseHistory:
        """The history of poses in any order. Those that are NaN become uncertain."""
        times, kept = np.unique(times, return_index=True)
        finite = np.isfinite(poses[kept]).all(axis=1)
        return cls(times, np.where(finite[:, None], poses[kept], 0.0), certain[kept] & finite)

    @classmethod
    def from_messages(cls, messages: Iterable[Any]) -> PoseHistory:
        """The history in PoseWithCovarianceStamped, Odometry or PoseStamped messages."""
        rows = np.array([_row(message) for message in messages]).reshape(-1, 5)
        return cls.of(rows[:, 0], rows[:, 1:4], rows[:, 4] <= _MAX_SPREAD_M**2)

    def before(self, times: Array) -> Array:
        """For each of `times`, the index of the newest pose by then; 0 before the first."""
        return np.maximum(np.searchsorted(self.times, times + _SAME_TIME_S) - 1, 0)

    def jumps(self) -> Array:
        """Whether the step (n - 1,) to each next pose is more than driving explains."""
        return jumps(self.times, self.poses)

    def at(self, times: Array) -> Array:
        """The poses (k, 3) at `times` (k,); NaN where the localizer was uncertain, jumped or had said nothing."""
        first = self.before(times)
        second = np.minimum(first + 1, len(self.times) - 1)
        since = times - self.times[first]
        gaps = np.diff(self.times)
        # A gap far longer than its neighbours is a rest: the robot waited, and made the step at the end.
        travel = np.append(np.where(gaps > UNUSUAL * usual(gaps), usual(gaps), gaps), math.inf)
        share = np.clip(1 - (self.times[second] - times) / travel[first], 0, 1)
        step = self.poses[second] - self.poses[first]
        step[:, 2] = wrap(step[:, 2])
        poses = self.poses[first] + share[:, None] * step
        poses[:, 2] = wrap(poses[:, 2])

        sound_step = self.certain[second] & ~np.append(self.jumps(), False)[first]
        known = self.certain[first] & (sound_step | (since <= _SAME_TIME_S))
        known &= (times >= self.times[0] - _BEFORE_S) & (times <= self.times[-1] + _AFTER_S)
        return np.where(known[:, None], poses, np.nan)


def _row(message: Any) -> list[float]:
    covariance = getattr(message.pose, "covariance", None)
    variance = 0.0 if covariance is None else max(covariance[0], covariance[7])
    return [seconds(message.header.stamp), *planar_pose(getattr(message.pose, "pose", message.pose)), variance]
