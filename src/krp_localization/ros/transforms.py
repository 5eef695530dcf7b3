"""tf on ROS 1."""

from __future__ import annotations

import rospy
from tf2_msgs.msg import TFMessage

from krp_localization.bags.wire import TfShape, tf_links
from krp_localization.inputs.frames import Frames
from krp_localization.nodes.transforms import Transforms
from krp_localization.ros.polled_topic import PolledTopic
from krp_localization.ros.wire import unparsed


class Ros1Transforms(Transforms):
    def __init__(self, frames: Frames) -> None:
        super().__init__(frames, tf_links, TfShape)
        self._topic = PolledTopic("/tf", TFMessage, self._on_messages)
        self.is_urgent = self._topic.is_urgent
        rospy.Subscriber("/tf_static", unparsed(TFMessage), lambda message: self._on_static(message.data))

    def poll(self) -> None:
        self._topic.poll()
