"""Taking a goal away from move_base and giving it back, whoever sent it."""

from __future__ import annotations

import threading

import rospy
from actionlib.goal_id_generator import GoalIDGenerator
from actionlib_msgs.msg import GoalID, GoalStatus, GoalStatusArray
from move_base_msgs.msg import MoveBaseActionGoal

from krp_localization.ros.node import surviving_bad_input

_RUNNING = (GoalStatus.PENDING, GoalStatus.ACTIVE)
_STOPPING = (GoalStatus.PREEMPTING, GoalStatus.RECALLING)
_CANCELLED = (GoalStatus.PREEMPTED, GoalStatus.RECALLED)


class GoalKeeper:
    """Follows the action's topics, since a client only knows its own goals.

    The latest goal is sent again only if the server reported it cancelled, and nobody but this node asked for that.
    """

    def __init__(self, action: str, frame: str) -> None:
        self._frame = frame
        self._mutex = threading.Lock()
        self._holding = False
        self._goal: MoveBaseActionGoal | None = None
        self._previous_id = ""
        self._earlier_ids: set[str] = set()  # of this goal, before it was sent again: its owner knows no other
        self._statuses: list[GoalStatus] = []
        self._interrupted: dict[str, int] = {}  # the latest status of each goal that this node cancelled
        self._ids = GoalIDGenerator()
        self._goals = rospy.Publisher(f"{action}/goal", MoveBaseActionGoal, queue_size=10)
        self._cancels = rospy.Publisher(f"{action}/cancel", GoalID, queue_size=10)
        rospy.Subscriber(f"{action}/goal", MoveBaseActionGoal, self._on_goal)
        rospy.Subscriber(f"{action}/cancel", GoalID, self._on_cancel)
        rospy.Subscriber(f"{action}/status", GoalStatusArray, self._on_status)

    def hold(self) -> None:
        """Cancel the running goal, and each that comes until `release`."""
        with self._mutex:
            self._holding = True
            self._act()

    def release(self) -> None:
        """Send the interrupted goal again, as soon as the server has let go of it."""
        with self._mutex:
            self._holding = False
            self._act()

    @surviving_bad_input()
    def _on_goal(self, goal: MoveBaseActionGoal) -> None:
        if _is_own(goal):
            return
        with self._mutex:
            self._earlier_ids.clear()
            self._previous_id = self._goal.goal_id.id if self._goal else ""
            self._goal = goal
            self._act()

    @surviving_bad_input()
    def _on_cancel(self, request: GoalID) -> None:
        if _is_own(request):
            return
        with self._mutex:
            if self._goal is None:
                return
            if request.id in self._earlier_ids:
                request = GoalID(id=self._goal.goal_id.id)
                self._cancels.publish(request)
            # actionlib's rule: by id, or all up to a stamp, or with neither of these, all.
            by_id = request.id and request.id == self._goal.goal_id.id
            by_stamp = not request.id if request.stamp.is_zero() else self._goal.goal_id.stamp <= request.stamp
            if by_id or by_stamp:
                self._goal = None

    @surviving_bad_input()
    def _on_status(self, message: GoalStatusArray) -> None:
        with self._mutex:
            self._statuses = message.status_list
            self._act()

    def _act(self) -> None:
        running = [status.goal_id for status in self._statuses if status.status in _RUNNING]
        if self._goal and not self._goal.goal_id.id:
            # Goals from RViz get their id from the server.
            since = self._goal.header.stamp
            new = [goal_id for goal_id in running if goal_id.stamp >= since and goal_id.id != self._previous_id]
            self._goal.goal_id = max(new, key=lambda goal_id: goal_id.stamp, default=self._goal.goal_id)
        for status in self._statuses:
            if status.goal_id.id in self._interrupted:
                self._interrupted[status.goal_id.id] = status.status
        if self._holding:
            for goal_id in running:
                self._cancel(goal_id.id)
        elif self._interrupted:
            outcome = self._interrupted.get(self._goal.goal_id.id) if self._goal else None
            if outcome not in (*_RUNNING, *_STOPPING):
                self._interrupted.clear()
                if self._goal and outcome in _CANCELLED and not running:
                    self._resend(self._goal)

    def _cancel(self, goal_id: str) -> None:
        if goal_id not in self._interrupted:
            rospy.logwarn("the robot is lost: cancelling its goal")
            self._interrupted[goal_id] = GoalStatus.ACTIVE
        self._cancels.publish(GoalID(id=goal_id))  # with every status, until the server has heard it

    def _resend(self, goal: MoveBaseActionGoal) -> None:
        frame = goal.goal.target_pose.header.frame_id
        if frame.lstrip("/") != self._frame:
            rospy.logwarn("not sending the goal again: in the frame %r it would now mean another place", frame)
            return
        rospy.loginfo("the robot is localized: sending its goal again")
        self._earlier_ids.add(goal.goal_id.id)
        goal.goal_id = self._ids.generate_ID()
        goal.header.stamp = goal.goal.target_pose.header.stamp = goal.goal_id.stamp
        self._goals.publish(goal)


def _is_own(message: rospy.Message) -> bool:
    return message._connection_header["callerid"] == rospy.get_name()
