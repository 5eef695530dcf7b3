"""Velocities (m/s ahead, rad/s) on topics. Up to Jazzy a base takes a Twist, and from Kilted on a TwistStamped."""

from __future__ import annotations

from typing import Any, Callable, Sequence

from geometry_msgs.msg import Twist, TwistStamped

from krp_localization.nodes.binding import Binding, Delivery
from krp_localization.nodes.conversion import header
from krp_localization.runtime.parameters import RobotParameters


class VelocityPublisher:
    def __init__(self, ros: Binding, topic: str, given: RobotParameters) -> None:
        self._ros = ros
        self._frame = given.frames.base
        self._is_stamped = given.enable_stamped_cmd_vel
        self._topic = ros.publisher(topic, TwistStamped if self._is_stamped else Twist)
        self.listeners = self._topic.listeners

    def publish(self, velocity: Sequence[float]) -> None:
        twist = Twist()
        twist.linear.x, twist.angular.z = map(float, velocity)
        if self._is_stamped:
            self._topic.publish(TwistStamped(header=header(self._frame, self._ros.now().ros), twist=twist))
        else:
            self._topic.publish(twist)


def subscribe_velocity(
    ros: Binding, topic: str, given: RobotParameters, callback: Callable[[Sequence[float]], object]
) -> None:
    def take(message: Any) -> None:
        twist = message.twist if given.enable_stamped_cmd_vel else message
        callback((twist.linear.x, twist.angular.z))

    ros.subscribe(topic, TwistStamped if given.enable_stamped_cmd_vel else Twist, take, Delivery.BEST_EFFORT)
