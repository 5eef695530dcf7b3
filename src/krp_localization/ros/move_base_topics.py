"""The GoalServer of a move_base node. It follows the action's topics, since a client only knows its own goals."""

from __future__ import annotations

import threading
import time

import rospy
from actionlib.goal_id_generator import GoalIDGenerator
from actionlib_msgs.msg import GoalID, GoalStatusArray
from move_base_msgs.msg import MoveBaseActionGoal
from std_msgs.msg import String

from krp_localization.formats.messages import frame_name
from krp_localization.navigation.goals import Goal, GoalId, GoalKeeper
from krp_localization.ros.node import surviving_bad_input


class MoveBaseTopics:
    """Feeds `keeper`, which only those who hold `mutex` may use."""

    def __init__(self, action: str, map_frame: str, mutex: threading.Lock) -> None:
        self.keeper, self._mutex, self._ids = GoalKeeper(self, map_frame), mutex, GoalIDGenerator()
        self._goals = rospy.Publisher(f"{action}/goal", MoveBaseActionGoal, queue_size=10)
        self._cancels = rospy.Publisher(f"{action}/cancel", GoalID, queue_size=10)
        for topic, kind in (("goal", MoveBaseActionGoal), ("cancel", GoalID), ("status", GoalStatusArray)):
            rospy.Subscriber(f"{action}/{topic}", kind, self._on_message)
        rospy.Subscriber("localization_floor", String, self._on_message, tcp_nodelay=True)

    def cancel(self, name: str) -> None:
        self._cancels.publish(GoalID(id=name))

    def send_again(self, goal: Goal) -> GoalId:
        rospy.loginfo("the robot is localized: sending its goal again")
        message = goal.message
        message.goal_id = self._ids.generate_ID()
        message.header.stamp = message.goal.target_pose.header.stamp = message.goal_id.stamp
        self._goals.publish(message)
        return _goal_id(message.goal_id)

    @surviving_bad_input()
    def _on_message(self, message: rospy.Message) -> None:
        if message._connection_header["callerid"] == rospy.get_name():
            return
        with self._mutex:
            if isinstance(message, GoalID):
                self.keeper.on_cancel(_goal_id(message))
            elif isinstance(message, String):
                self.keeper.on_floor(message.data, time.monotonic())
            elif isinstance(message, GoalStatusArray):
                self.keeper.on_statuses(
                    [(_goal_id(s.goal_id), s.status) for s in message.status_list], time.monotonic()
                )
            else:
                frame, sent = frame_name(message.goal.target_pose.header.frame_id), message.header.stamp.to_sec()
                self.keeper.on_goal(Goal(_goal_id(message.goal_id), sent, frame, message), time.monotonic())


def _goal_id(message: GoalID) -> GoalId:
    return GoalId(message.id, message.stamp.to_sec())
