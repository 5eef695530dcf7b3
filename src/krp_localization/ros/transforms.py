"""tf, for callers that must never wait for it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import rospy
import tf2_ros
from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage

from krp_localization.formats.messages import frame_name
from krp_localization.geometry import Array, between, compose
from krp_localization.ros.conversion import header, planar
from krp_localization.ros.node import frame_parameter

JUMP_BACK = 1.0  # s; a stamp this much older than the one before means that time has started over
_KEPT = 30.0  # s; WiFi scans and a restored link's backlog can be this late


@dataclass(frozen=True)
class Frames:
    """The three frames of a localizer."""

    map: str
    odom: str
    base: str

    @classmethod
    def from_parameters(cls) -> Frames:
        """Under amcl's parameter names."""
        return cls(
            frame_parameter("global_frame_id", "map"),
            frame_parameter("odom_frame_id", "odom"),
            frame_parameter("base_frame_id", "base_link"),
        )


class Transforms:
    """A tf2 buffer and its listener. Each of `on_change` is called after every tf message.

    tf2's own listener tells a jump back in time from /clock. That races with /tf, and one late
    transform from before the jump then makes it refuse all new ones. This one goes by the stamps.
    """

    def __init__(self, frames: Frames) -> None:
        self.frames = frames
        self.on_change: list[Callable[[], None]] = []
        self._buffer = tf2_ros.Buffer(rospy.Duration(_KEPT), debug=False)
        self._newest: dict[str, float] = {}
        rospy.Subscriber("/tf", TFMessage, self._on_message, False, tcp_nodelay=True)
        rospy.Subscriber("/tf_static", TFMessage, self._on_message, True)

    def lookup(self, parent: str, child: str, stamp: rospy.Time | None = None) -> TransformStamped | None:
        """`child` in `parent` at `stamp`, by default the latest; None if tf does not have it now."""
        try:
            return self._buffer.lookup_transform_core(parent, frame_name(child), stamp or rospy.Time())
        except tf2_ros.TransformException:
            return None

    def odometry(self, t: float) -> Array | None:
        """The base in the odometry frame at time `t`."""
        link = self.lookup(self.frames.odom, self.frames.base, header("", t).stamp) if t > 0 else None
        return None if link is None else planar(link.transform)

    def carried_on(self, poses: Array, t: float, odom: Array) -> Array:
        """`poses` (..., 3) of time `t`, moved with the wheels to where these read `odom`; unmoved if `t` is unknown."""
        then = self.odometry(t)
        return poses if then is None else compose(poses, between(then, odom))

    def _on_message(self, message: TFMessage, static: bool) -> None:
        for link in message.transforms:
            if not all(map(math.isfinite, planar(link.transform))):
                continue
            if static:
                self._buffer.set_transform_static(link, "tf_static")
                continue
            t, previous = link.header.stamp.to_sec(), self._newest.get(link.child_frame_id, -math.inf)
            if t < previous - JUMP_BACK:
                self._buffer.clear()
                self._newest.clear()
            if t != previous:
                self._newest[link.child_frame_id] = t
                self._buffer.set_transform(link, "tf")
        for callback in self.on_change:
            callback()
