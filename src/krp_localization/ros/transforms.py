"""tf2 as a TransformTree, for callers that must never wait for it."""

from __future__ import annotations

import threading
from typing import Any, Callable

import rospy
import tf2_ros
from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage

from krp_localization.bags.wire import tf_links
from krp_localization.formats.messages import seconds
from krp_localization.inputs.frames import Frames, OwnLinks
from krp_localization.inputs.transform import Transform, transform
from krp_localization.ros.conversion import unparsed
from krp_localization.timeline import MEMORY_S

_LATEST = rospy.Time()
_ROUNDING_S = 1e-6  # tf2 passes stamps through a float


class Transforms:
    """A tf2 buffer of the robot's own links. Each of `on_change` is called after every message that has one.

    tf2's own listener tells a jump back in time from /clock. That races with /tf, and one late transform from before
    the jump then makes it refuse all new ones. It also builds six objects for each link, wanted or not.
    """

    def __init__(self, frames: Frames) -> None:
        self.on_change: list[Callable[[], None]] = []
        self._buffer = tf2_ros.Buffer(rospy.Duration(MEMORY_S), debug=False)
        self._links, self._link, self._lock = OwnLinks(frames), TransformStamped(), threading.RLock()
        # Each answer of tf2 is a whole message, so these two kinds of question are answered without it.
        self._newest: dict[tuple[str, str], tuple[float, Transform]] = {}  # of single moving links
        self._fixed: dict[tuple[str, str], Transform] = {}  # across static links
        rospy.Subscriber("/tf", unparsed(TFMessage), self._on_message, False, tcp_nodelay=True)
        rospy.Subscriber("/tf_static", unparsed(TFMessage), self._on_message, True)

    def latest(self, target: str, source: str) -> tuple[float, Transform] | None:
        """The newest `source` in `target` with its time, which is 0 for static links."""
        return self._newest.get((target, source)) or self._find(target, source, _LATEST)

    def latest_time(self, target: str, source: str) -> float | None:
        found = self.latest(target, source)
        return None if found is None else found[0]

    def lookup(self, target: str, source: str, t: float, slack: float = 0.0) -> Transform | None:
        if fixed := self._fixed.get((target, source)):
            return fixed
        with self._lock:
            newest = self.latest(target, source)
            if newest is not None and not newest[0]:
                self._fixed[target, source] = newest[1]
        if newest is None or newest[0] in (0.0, t):
            return None if newest is None else newest[1]
        found = self._find(target, source, rospy.Time.from_sec(t)) if t < newest[0] + _ROUNDING_S else None
        if found is None and abs(newest[0] - t) <= slack:
            return newest[1]
        return None if found is None else found[1]

    def _find(self, target: str, source: str, stamp: rospy.Time) -> tuple[float, Transform] | None:
        try:
            link = self._buffer.lookup_transform_core(target, source, stamp)
        except tf2_ros.TransformException:
            with self._lock:
                self._links.watch(source)
            return None
        value = transform(link.transform.translation, link.transform.rotation)
        return None if value is None else (seconds(link.header.stamp), value)

    def _on_message(self, message: Any, is_static: bool) -> None:
        has_changed = False
        with self._lock:
            for parent, child, t, value in tf_links(message.data):
                is_own = self._links.is_own(parent, child)
                if value is not None and (is_static or (is_own and not self._links.is_repeat(child, t))):
                    if not is_static and self._links.starts_over(child, t):
                        self._buffer.clear()
                        self._newest.clear()
                    self._store(parent, child, t, value, is_static)
                    has_changed = True
        for callback in self.on_change if has_changed else ():
            callback()

    def _store(self, parent: str, child: str, t: float, value: Transform, is_static: bool) -> None:
        # The tree may have changed, or a link that was stamped 0 may have passed for static.
        if is_static or not self._newest.get((parent, child), (0.0,))[0]:
            self._fixed.clear()
            self._newest = {link: found for link, found in self._newest.items() if link[1] != child}
        if not is_static and t >= self._newest.get((parent, child), (t,))[0]:
            self._newest[parent, child] = t, value
        link = self._link
        link.header.frame_id, link.child_frame_id, link.header.stamp = parent, child, rospy.Time.from_sec(t)
        position, q = link.transform.translation, link.transform.rotation
        position.x, position.y, position.z, q.x, q.y, q.z, q.w = value
        (self._buffer.set_transform_static if is_static else self._buffer.set_transform)(link, "tf")
