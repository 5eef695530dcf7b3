"""`navigation_guard`: keeps navigation from acting on a pose that cannot be trusted. Its only velocity is zero."""

from __future__ import annotations

import threading
import time
from typing import Any, Callable

import rospy
from actionlib_msgs.msg import GoalID, GoalStatusArray
from geometry_msgs.msg import Twist
from move_base_msgs.msg import MoveBaseActionGoal
from std_msgs.msg import Bool, String

from krp_localization.navigation import commands
from krp_localization.navigation.commands import GoalId
from krp_localization.navigation.goals import Goal
from krp_localization.navigation.guard import TICK_S, Guard, Peers
from krp_localization.ros.diagnostics import Diagnostics
from krp_localization.ros.node import every_second, parameters, surviving_bad_input
from krp_localization.runtime.parameters import GuardParameters


class GuardNode:
    """Follows move_base's action by its topics, since a client only knows its own goals."""

    def __init__(self) -> None:
        given = parameters(GuardParameters)
        action = rospy.resolve_name("move_base")
        guard = self._guard = Guard(given.frames.map, given.cancel_goals, given.state_timeout, time.monotonic())
        self._mutex = threading.RLock()
        self._lock = rospy.Publisher("localization_lock", Bool, queue_size=1, latch=True, tcp_nodelay=True)
        self._goal_waiting = rospy.Publisher("goal_waiting", Bool, queue_size=1, latch=True, tcp_nodelay=True)
        self._stop = (
            rospy.Publisher(given.stop_topic, Twist, queue_size=1, tcp_nodelay=True) if given.stop_topic else None
        )
        self._goals = rospy.Publisher(f"{action}/goal", MoveBaseActionGoal, queue_size=10)
        self._cancels = rospy.Publisher(f"{action}/cancel", GoalID, queue_size=10)
        self._diagnostics = Diagnostics()

        self._states = self._subscribe("localization_state", String, guard.on_state, lambda message: message.data)
        self._subscribe("localization_floor", String, guard.on_floor, lambda message: message.data)
        self._subscribe("look_around_vel", Twist, guard.on_look_around, lambda v: (v.linear.x, v.angular.z))
        self._subscribe(f"{action}/goal", MoveBaseActionGoal, guard.on_goal, _goal)
        self._subscribe(f"{action}/cancel", GoalID, guard.on_cancel, _goal_id)
        self._statuses = self._subscribe(f"{action}/status", GoalStatusArray, guard.on_statuses, _statuses)
        # Only the latest move_base_msgs have this topic's type.
        rospy.Subscriber(f"{action}/recovery_status", rospy.AnyMsg, lambda _: self._tell(guard.on_recovery_behaviour))
        every_second(self._tick, times=round(1 / TICK_S))
        rospy.on_shutdown(self._close)

    def _subscribe(self, topic: str, kind: type, handler: Callable, convert: Callable) -> rospy.Subscriber:
        return rospy.Subscriber(topic, kind, lambda message: self._tell(handler, convert(message)), tcp_nodelay=True)

    def _tick(self) -> None:
        with self._mutex:
            topics = (self._states, self._stop, self._statuses)
            self._tell(self._guard.on_tick, Peers(*(topic.get_num_connections() if topic else 0 for topic in topics)))

    def _close(self) -> None:
        self._tell(self._guard.on_shutdown)
        time.sleep(3 * TICK_S)  # for the last messages to leave

    @surviving_bad_input()
    def _tell(self, handler: Callable[..., list[commands.Command]], *arguments: Any) -> None:
        with self._mutex:
            for command in handler(*arguments, time.monotonic()):
                self._carry_out(command)

    def _carry_out(self, command: commands.Command) -> None:
        if isinstance(command, commands.Stop) and self._stop:
            self._stop.publish(Twist())
        elif isinstance(command, commands.PublishLock):
            self._lock.publish(command.is_locked)
        elif isinstance(command, commands.PublishGoalWaiting):
            self._goal_waiting.publish(command.is_waiting)
        elif isinstance(command, commands.CancelGoal):
            self._cancels.publish(rospy.Time.from_sec(command.request.stamp), command.request.name)
        elif isinstance(command, commands.SendGoal):
            message = command.message
            message.goal_id = GoalID(rospy.Time.now(), command.name)
            message.header.stamp = message.goal.target_pose.header.stamp = message.goal_id.stamp
            self._goals.publish(message)
        elif isinstance(command, commands.Diagnose):
            self._diagnostics.report("lock", command.level, command.text)
        elif isinstance(command, commands.Log):
            (rospy.logwarn if command.is_warning else rospy.loginfo)("%s", command.text)


def _goal_id(message: GoalID) -> GoalId:
    return GoalId(message.id, message.stamp.to_sec())


def _goal(message: MoveBaseActionGoal) -> Goal:
    frame = message.goal.target_pose.header.frame_id.lstrip("/")
    return Goal(_goal_id(message.goal_id), message.header.stamp.to_sec(), frame, message)


def _statuses(message: GoalStatusArray) -> list[tuple[GoalId, int]]:
    return [(_goal_id(entry.goal_id), entry.status) for entry in message.status_list]
