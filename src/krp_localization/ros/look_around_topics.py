"""The recovery node's topics and service for looking around."""

from __future__ import annotations

from typing import Any, Callable

import rospy
from geometry_msgs.msg import Twist, Vector3
from nav_msgs.msg import Path
from std_msgs.msg import Bool
from std_srvs.srv import Trigger, TriggerResponse

from krp_localization.ros.conversion import header, stamped_pose
from krp_localization.runtime import commands, events


class LookAroundTopics:
    """The path is in the odometry frame, since the robot's place on the map is what is in doubt."""

    def __init__(self, odom_frame: str, submit: Callable[[events.Event], None]) -> None:
        self._frame = odom_frame
        self._submit = submit
        self._velocity = rospy.Publisher("look_around_vel", Twist, queue_size=1, tcp_nodelay=True)
        self._path = rospy.Publisher("look_around_path", Path, queue_size=1, latch=True)
        self.handlers: dict[type, Callable[[Any], object]] = {
            commands.Move: self._move,
            commands.PublishPath: self._publish_path,
        }

    def start(self) -> None:
        """Listen to the guard and to people."""
        rospy.Subscriber("goal_waiting", Bool, self._on_goal_waiting, queue_size=1, tcp_nodelay=True)
        rospy.Service("look_around", Trigger, self._on_request)

    def _on_goal_waiting(self, message: Bool) -> None:
        self._submit(events.GoalWaiting(message.data))

    def _on_request(self, _: object) -> TriggerResponse:
        self._submit(events.LookRequest())
        return TriggerResponse(True, "unless it is localized, the robot looks around as far as that is safe")

    def _move(self, command: commands.Move) -> None:
        ahead, turn = command.velocity or (0.0, 0.0)
        self._velocity.publish(Twist(Vector3(ahead, 0.0, 0.0), Vector3(0.0, 0.0, turn)))

    def _publish_path(self, command: commands.PublishPath) -> None:
        poses = [stamped_pose(pose, self._frame, command.t) for pose in command.poses]
        self._path.publish(Path(header(self._frame, command.t), poses))
