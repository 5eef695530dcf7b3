"""`navigation_guard`: keeps navigation from acting on a pose that cannot be trusted. It never drives."""

from __future__ import annotations

import rospy
from std_msgs.msg import Bool, String

from krp_localization.estimate import State
from krp_localization.ros.goal_keeper import GoalKeeper
from krp_localization.ros.node import every_second, frame_parameter, parameter, surviving_bad_input


class GuardNode:
    """Locks whenever the state is not `localized`. Only `lost` costs a goal, which is dearer than a pause."""

    def __init__(self) -> None:
        self._localized = False
        self._goals = None
        if parameter("cancel_goals", True):
            self._goals = GoalKeeper(rospy.resolve_name("move_base"), frame_parameter("global_frame_id", "map"))
        self._lock = rospy.Publisher("localization_lock", Bool, queue_size=1, latch=True)
        self._lock.publish(True)
        self._states = rospy.Subscriber("localization_state", String, self._on_state)
        # Repeated, so that twist_mux's time-out can lock when this node dies.
        every_second(self._repeat_lock)

    @surviving_bad_input()
    def _on_state(self, message: String) -> None:
        self._localized = message.data == State.LOCALIZED.value
        self._lock.publish(not self._localized)
        if self._goals and self._localized:
            self._goals.release()
        elif self._goals and message.data == State.LOST.value:
            self._goals.hold()

    def _repeat_lock(self) -> None:
        self._lock.publish(not (self._localized and self._states.get_num_connections()))
