"""`/tf` and `/tf_static` as a TransformTree."""

from __future__ import annotations

import threading
from typing import Any, Callable

import rospy
from tf2_msgs.msg import TFMessage

from krp_localization.bags.wire import TfShape, tf_links
from krp_localization.inputs.frames import Frames
from krp_localization.inputs.robot_tf import RobotTf
from krp_localization.ros.conversion import unparsed
from krp_localization.ros.polled_topic import PolledTopic


class Transforms(RobotTf):
    """Each of `on_change` is called whenever the robot's own links have changed.

    tf2's listener is not used. It builds six objects for each link, wanted or not, and after a jump back in time one
    late transform from before the jump makes it refuse all new ones.
    """

    def __init__(self, frames: Frames) -> None:
        super().__init__(frames, threading.Lock())
        self.on_change: list[Callable[[], None]] = []
        self._foreign: dict[int, tuple[TfShape, object]] = {}  # by length: messages without a link of the robot's
        self.topic = PolledTopic("/tf", TFMessage, self._on_messages)
        rospy.Subscriber("/tf_static", unparsed(TFMessage), self._on_static)

    def _on_messages(self, messages: list[bytes]) -> None:
        has_changed = False
        for data in messages:
            own_frames = self.own_frames
            shape, judged_by = self._foreign.get(len(data), (None, None))
            if shape and judged_by is own_frames and shape.fits(data):
                continue
            if self.add(tf_links(data), is_static=False):
                has_changed = True
            else:
                self._foreign[len(data)] = TfShape(data), own_frames
        if has_changed:
            self._announce()

    def _on_static(self, message: Any) -> None:
        self.add(tf_links(message.data), is_static=True)
        self._announce()

    def _announce(self) -> None:
        for callback in self.on_change:
            callback()
