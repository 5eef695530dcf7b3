"""A robot's frames, and what is asked of whatever stores the transforms between them."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from krp_localization.inputs.transform import Transform


class Frames(NamedTuple):
    """The three frames of a localizer, without a leading slash."""

    map: str = "map"
    odom: str = "odom"
    base: str = "base_link"


class TransformTree(Protocol):
    """A RobotTf on a robot, and a TfBuffer for a bag. Neither method waits."""

    def lookup(self, target: str, source: str, t: float, slack: float = 0.0) -> Transform | None:
        """`source` in `target` at time `t`; None unless the transforms reach within `slack` seconds of `t`."""

    def latest_time(self, target: str, source: str) -> float | None:
        """The newest time that every moving link between the two frames has reached; None if there is none."""
