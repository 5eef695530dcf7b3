"""A robot's frames, and what is asked of whatever stores the transforms between them."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

from krp_localization.inputs.transform import Transform
from krp_localization.timeline import has_restarted


class Frames(NamedTuple):
    """The three frames of a localizer, without a leading slash."""

    map: str = "map"
    odom: str = "odom"
    base: str = "base_link"


class TransformTree(Protocol):
    """tf2 on a robot, and a TfBuffer for a bag. Neither method waits."""

    def lookup(self, target: str, source: str, t: float, slack: float = 0.0) -> Transform | None:
        """`source` in `target` at time `t`; None unless the transforms reach within `slack` seconds of `t`."""

    def latest_time(self, target: str, source: str) -> float | None:
        """The newest time that every moving link between the two frames has reached; None if there is none."""


class OwnLinks:
    """Picks the robot's own links out of tf, so that no other frame can cost it time or its transforms."""

    def __init__(self, frames: Frames) -> None:
        self._odom = frames.odom
        self._watched = set(frames)
        self._parents: dict[str, str] = {}
        self._own = set(frames)
        self._newest: dict[str, float] = {}
        self._odometry_t: float | None = None

    def watch(self, frame: str) -> None:
        """Count `frame` and its ancestors as the robot's."""
        if frame not in self._watched:
            self._watched.add(frame)
            self._trace()

    def is_own(self, parent: str, child: str) -> bool:
        """Take note of a link, and say whether it leads to a watched frame."""
        if self._parents.get(child) != parent:
            self._parents[child] = parent
            self._trace()
        return child in self._own

    def is_repeat(self, child: str, t: float) -> bool:
        """Whether `t` is the stamp that `child` had last."""
        return self._newest.get(child) == t

    def starts_over(self, child: str, t: float) -> bool:
        """Take the stamp of an own link, and say whether what was stored before it is of an earlier run.

        The odometry is the robot's clock. Another link's step back counts only if its last stamp lies in that clock's
        future: it is a straggler from before a restart, and would make tf2 refuse every new transform.
        """
        previous = self._newest.get(child, -math.inf)
        if self._parents[child] == self._odom:
            self._odometry_t = t
        now = t if self._odometry_t is None else self._odometry_t
        is_over = has_restarted(max(t, now), previous)
        if is_over:
            self._newest.clear()
        self._newest[child] = t
        return is_over

    def _trace(self) -> None:
        own: set[str] = set()
        for frame in list(self._watched):
            while frame not in own:
                own.add(frame)
                frame = self._parents.get(frame, frame)
        self._own = own
