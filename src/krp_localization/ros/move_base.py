"""move_base as the guard's GoalServer."""

from __future__ import annotations

from typing import Callable

import rospy
from actionlib_msgs.msg import GoalID, GoalStatusArray
from move_base_msgs.msg import MoveBaseActionGoal

from krp_localization.navigation.commands import GoalId
from krp_localization.navigation.goals import Goal
from krp_localization.navigation.guard import Guard


class MoveBase:
    """Follows the action by its topics, since a client only knows its own goals."""

    def __init__(self, guard: Guard, tell: Callable[..., None]) -> None:
        action = rospy.resolve_name("move_base")

        def follow(topic: str, kind: type, handler: Callable, convert: Callable) -> rospy.Subscriber:
            return rospy.Subscriber(f"{action}/{topic}", kind, lambda it: tell(handler, convert(it)), tcp_nodelay=True)

        self._goals = rospy.Publisher(f"{action}/goal", MoveBaseActionGoal, queue_size=10)
        self._cancels = rospy.Publisher(f"{action}/cancel", GoalID, queue_size=10)
        follow("goal", MoveBaseActionGoal, guard.on_goal, _goal)
        follow("cancel", GoalID, guard.on_cancel, _goal_id)
        self._statuses = follow("status", GoalStatusArray, guard.on_statuses, _statuses)
        # Only the latest move_base_msgs have this topic's type.
        rospy.Subscriber(f"{action}/recovery_status", rospy.AnyMsg, lambda _: tell(guard.on_recovery_behaviour))

    def poll(self) -> int:
        return self._statuses.get_num_connections()

    def cancel(self, request: GoalId) -> None:
        self._cancels.publish(rospy.Time.from_sec(request.stamp), request.name)

    def send(self, name: str, message: MoveBaseActionGoal) -> None:
        message.goal_id = GoalID(rospy.Time.now(), name)
        message.header.stamp = message.goal.target_pose.header.stamp = message.goal_id.stamp
        self._goals.publish(message)


def _goal_id(message: GoalID) -> GoalId:
    return GoalId(message.id, message.stamp.to_sec())


def _goal(message: MoveBaseActionGoal) -> Goal:
    frame = message.goal.target_pose.header.frame_id.lstrip("/")
    return Goal(_goal_id(message.goal_id), message.header.stamp.to_sec(), frame, message)


def _statuses(message: GoalStatusArray) -> list[tuple[GoalId, int]]:
    return [(_goal_id(entry.goal_id), entry.status) for entry in message.status_list]
