"""Where the robot was when a WiFi scan was taken, if that is known well enough to learn from."""

from __future__ import annotations

import math
import statistics
import time
from collections import deque

import numpy as np
import rospy
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import String

from krp_localization.errors import KrpError
from krp_localization.estimate import State
from krp_localization.geometry import Array
from krp_localization.ros.conversion import header, planar
from krp_localization.ros.transforms import JUMP_BACK, Frames, Transforms

SETTLE = 1.0  # s before and after a scan in which the pose must be steady
_STEP = 0.1  # s
_JUMP, _JUMP_STEPS = 0.6, 3  # m within so many steps: 2 m/s, faster than any survey should drive
_LATE_TF, _EARLY_TF = 5.0, 1.0  # s; tf that seems later or earlier than this comes from another clock


class SurveyPoses:
    """Positions come from tf, because amcl publishes no pose while the robot rests."""

    def __init__(self, max_uncertainty: float) -> None:
        self._max_uncertainty = max_uncertainty
        self._transforms = Transforms(Frames.from_parameters())
        self._clock_gaps: deque[float] = deque(maxlen=50)
        self._latest: float | None = None
        self._sampled = -math.inf
        self._uncertain, self._unlocalized = _Spells(), _Spells()
        self._transforms.on_change.append(self._on_tf)
        rospy.Subscriber("amcl_pose", PoseWithCovarianceStamped, self._on_pose)
        rospy.Subscriber("localization_state", String, self._on_state)

    def now(self) -> float:
        """The time on the robot's clock, which stamps tf and need not be this machine's."""
        gap = statistics.median(self._clock_gaps.copy() or [0.0])
        return rospy.get_time() + (0.0 if -_LATE_TF < gap < _EARLY_TF else gap)

    def reaches(self, t: float) -> bool:
        """Whether tf has the robot's pose up to time `t`."""
        return self._latest is not None and self._latest >= t

    def position(self, t: float) -> Array:
        """(x, y) at time `t`. A KrpError says why there is none to trust."""
        position = self._at(t)
        if position is None:
            frames = self._transforms.frames
            raise KrpError(f"tf has no {frames.map} -> {frames.base}; start the localizer, or set base_frame_id")
        if self._uncertain.touches(t):
            raise KrpError(f"the pose is uncertain by over {self._max_uncertainty:g} m; set it in RViz and drive on")
        if self._unlocalized.touches(t):
            raise KrpError("localization_state is not localized")
        around = map(self._at, t + np.arange(-SETTLE, SETTLE + _STEP / 2, _STEP))
        path = np.array([point for point in around if point is not None]).reshape(-1, 2)
        if (np.linalg.norm(path[_JUMP_STEPS:] - path[:-_JUMP_STEPS], axis=1) > _JUMP).any():
            raise KrpError("the pose jumped, or the robot drove faster than 2 m/s")
        return position

    def _at(self, t: float) -> Array | None:
        frames = self._transforms.frames
        link = self._transforms.lookup(frames.map, frames.base, header("", t).stamp) if t > 0 else None
        return None if link is None else planar(link.transform)[:2]

    def _on_tf(self) -> None:
        frames = self._transforms.frames
        link = self._transforms.lookup(frames.map, frames.base)
        if link is None or link.header.stamp.to_sec() == self._latest:
            return
        self._latest = link.header.stamp.to_sec()
        if time.monotonic() - self._sampled > _STEP:  # so that a restored link's backlog is few of the samples
            self._sampled = time.monotonic()
            self._clock_gaps.append(self._latest - rospy.get_time())

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        xx, xy, yy = (message.pose.covariance[index] for index in (0, 1, 7))
        largest_variance = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
        self._uncertain.note(message.header.stamp.to_sec(), not largest_variance <= self._max_uncertainty**2)

    def _on_state(self, message: String) -> None:
        self._unlocalized.note(self.now(), message.data != State.LOCALIZED.value)


class _Spells:
    """When something was so. Each report holds until the next, and the first also for the time before it."""

    def __init__(self) -> None:
        self._changes: list[tuple[float, bool]] = []

    def note(self, t: float, is_so: bool) -> None:
        if not self._changes or t < self._changes[-1][0] - JUMP_BACK:
            self._changes = [(-math.inf, is_so)]
        elif is_so != self._changes[-1][1]:
            self._changes = [*self._changes[-100:], (t, is_so)]

    def touches(self, t: float) -> bool:
        """Whether it was so at any moment within SETTLE of `t`."""
        changes = self._changes
        ends = [start for start, _ in changes[1:]] + [math.inf]
        return any(is_so and start <= t + SETTLE and end > t - SETTLE for (start, is_so), end in zip(changes, ends))
