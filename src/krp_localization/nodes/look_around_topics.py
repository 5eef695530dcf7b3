"""The recovery node's topics and service for looking around."""

from __future__ import annotations

from typing import Any, Callable

from nav_msgs.msg import Path
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from krp_localization.nodes.binding import Binding, Delivery
from krp_localization.nodes.conversion import header, stamped_pose
from krp_localization.nodes.velocity import VelocityPublisher
from krp_localization.runtime import commands, events
from krp_localization.runtime.parameters import RobotParameters


class LookAroundTopics:
    """The path is in the odometry frame, since the robot's place on the map is what is in doubt."""

    def __init__(self, ros: Binding, given: RobotParameters, submit: Callable[[events.Event], None]) -> None:
        self._ros = ros
        self._frame = given.frames.odom
        self._submit = submit
        self._velocity = VelocityPublisher(ros, "look_around_vel", given)
        self._path = ros.publisher("look_around_path", Path, Delivery.LATCHED)
        self.handlers: dict[type, Callable[[Any], object]] = {
            commands.Move: self._move,
            commands.PublishPath: self._publish_path,
        }

    def start(self) -> None:
        """Listen to the guard and to people."""
        self._ros.subscribe("goal_waiting", Bool, self._on_goal_waiting, Delivery.LATCHED, depth=1)
        self._ros.serve("look_around", Trigger, self._on_request)

    def _on_goal_waiting(self, message: Bool) -> None:
        self._submit(events.GoalWaiting(message.data))

    def _on_request(self, _: object) -> dict[str, object]:
        self._submit(events.LookRequest())
        return {"success": True, "message": "unless it is localized, the robot looks around as far as that is safe"}

    def _move(self, command: commands.Move) -> None:
        self._velocity.publish(command.velocity or (0.0, 0.0))

    def _publish_path(self, command: commands.PublishPath) -> None:
        poses = [stamped_pose(pose, self._frame, command.t) for pose in command.poses]
        self._path.publish(Path(header=header(self._frame, command.t), poses=poses))
