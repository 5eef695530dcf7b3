"""`/tf` and `/tf_static` as a TransformTree."""

from __future__ import annotations

import threading
from typing import Any, Callable

import rospy
from tf2_msgs.msg import TFMessage

from krp_localization.bags.wire import tf_links
from krp_localization.inputs.frames import Frames
from krp_localization.inputs.robot_tf import RobotTf
from krp_localization.ros.conversion import unparsed


class Transforms(RobotTf):
    """Each of `on_change` is called after every message that has one of the robot's own links.

    tf2's listener is not used. It builds six objects for each link, wanted or not, and after a jump back in time one
    late transform from before the jump makes it refuse all new ones.
    """

    def __init__(self, frames: Frames) -> None:
        super().__init__(frames, threading.Lock())
        self.on_change: list[Callable[[], None]] = []
        rospy.Subscriber("/tf", unparsed(TFMessage), self._on_message, False, tcp_nodelay=True)
        rospy.Subscriber("/tf_static", unparsed(TFMessage), self._on_message, True)

    def _on_message(self, message: Any, is_static: bool) -> None:
        if self.add(tf_links(message.data), is_static):
            for callback in self.on_change:
                callback()
