"""Nav2's `navigate_to_pose` as the guard's GoalServer."""

from __future__ import annotations

import uuid
from typing import TYPE_CHECKING, Any, Callable

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Path

from krp_localization.inputs.transform import planar
from krp_localization.messages import frame_name, planar_pose, seconds
from krp_localization.navigation import goals
from krp_localization.navigation.commands import GoalId
from krp_localization.navigation.destinations import Destination, Destinations
from krp_localization.navigation.guard import Guard
from krp_localization.nodes.binding import Delivery
from krp_localization.nodes.conversion import stamped_pose
from krp_localization.nodes.process import warn
from krp_localization.ros2 import cdr

if TYPE_CHECKING:
    from krp_localization.ros2.binding import Ros2

_STATUSES = {
    GoalStatus.STATUS_ACCEPTED: goals.PENDING,
    GoalStatus.STATUS_EXECUTING: goals.ACTIVE,
    GoalStatus.STATUS_CANCELING: goals.PREEMPTING,
    GoalStatus.STATUS_SUCCEEDED: goals.SUCCEEDED,
    GoalStatus.STATUS_CANCELED: goals.PREEMPTED,
    GoalStatus.STATUS_ABORTED: goals.ABORTED,
}
_SendGoal = NavigateToPose.Impl.SendGoalService


class Navigator:
    """Uses the action's own services and topic. A client knows only its own goals, and reads all feedback at 100 Hz."""

    def __init__(self, ros: Ros2, guard: Guard, tell: Callable[..., None]) -> None:
        action = ros.resolve("navigate_to_pose") + "/_action"
        self._ros = ros
        self._tell = tell
        self._destinations = Destinations(guard)
        self._send = ros.node.create_client(_SendGoal, f"{action}/send_goal")
        self._cancel = ros.node.create_client(CancelGoal, f"{action}/cancel_goal")
        self._servers = ros.subscribe(f"{action}/status", GoalStatusArray, self._on_statuses, Delivery.LATCHED)
        ros.subscribe("goal_pose", PoseStamped, self._on_goal_pose)
        ros.subscribe("plan", Path, self._on_plan, depth=1, raw=True)

    def poll(self) -> int:
        servers = self._servers() if self._send.service_is_ready() else 0
        self._tell(self._destinations.on_tick, servers)
        return servers

    def cancel(self, request: GoalId) -> None:
        message = CancelGoal.Request()
        message.goal_info.goal_id.uuid = list(uuid.UUID(request.name).bytes)
        self._cancel.call_async(message)

    def send(self, name: str, message: Destination) -> None:
        request = _SendGoal.Request()
        request.goal_id.uuid = list(uuid.UUID(name).bytes)
        request.goal.pose = stamped_pose(message.pose, message.frame, self._ros.now().ros)
        self._send.call_async(request).add_done_callback(_warn_if_refused)

    def _on_statuses(self, message: GoalStatusArray) -> None:
        statuses = [
            (GoalId(bytes(entry.goal_info.goal_id.uuid).hex(), seconds(entry.goal_info.stamp)), _STATUSES[entry.status])
            for entry in message.status_list
            if entry.status in _STATUSES
        ]
        self._tell(self._destinations.on_statuses, statuses)

    def _on_goal_pose(self, message: PoseStamped) -> None:
        destination = Destination(frame_name(message.header.frame_id), planar_pose(message.pose))
        self._tell(self._destinations.on_goal_pose, destination)

    def _on_plan(self, data: bytes) -> None:
        end, frame, t = cdr.path_end(data)
        if end is not None:
            self._tell(self._destinations.on_plan, Destination(frame, planar(end)), t)


def _warn_if_refused(reply: Any) -> None:
    if not reply.result().accepted:
        warn("Nav2 has refused the goal that was sent again: it may not be active; send the goal anew")
