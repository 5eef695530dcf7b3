"""tf on ROS 2."""

from __future__ import annotations

from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from krp_localization.inputs.frames import Frames
from krp_localization.nodes.binding import Delivery
from krp_localization.nodes.transforms import Transforms
from krp_localization.ros2.cdr import TfShape, tf_links
from krp_localization.ros2.topics import PolledTopic, qos, subscription

_DEPTH = 1000  # two seconds of a busy /tf


class Ros2Transforms(Transforms):
    def __init__(self, node: Node, frames: Frames, topic: str) -> None:
        super().__init__(frames, tf_links, TfShape)
        self._topic = PolledTopic(node, topic, TFMessage, qos(Delivery.RELIABLE, _DEPTH), self._on_messages)
        self.is_urgent = self._topic.is_urgent
        subscription(node, f"{topic}_static", TFMessage, self._on_static, qos(Delivery.LATCHED, 100), raw=True)

    def poll(self) -> None:
        self._topic.poll()
