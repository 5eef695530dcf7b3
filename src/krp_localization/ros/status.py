"""`localization_state`, `rssi_pose_best` and the diagnostics."""

from __future__ import annotations

import threading

import numpy as np
import rospy
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import String

from krp_localization.estimate import State
from krp_localization.geometry import Array
from krp_localization.ros.conversion import stamped_pose
from krp_localization.ros.diagnostics import ERROR, OK, WARN, Diagnostics
from krp_localization.ros.node import warn

_LEVELS = {State.LOCALIZED: OK, State.RECOVERING: WARN, State.LOST: ERROR}


class Status:
    """What the node tells people and other nodes. The state goes out when it changes, and is latched."""

    def __init__(self, frame: str) -> None:
        self._frame = frame
        self._state: State | None = None
        self._reason = ""
        self._wifi_fault = ""
        self._lock = threading.Lock()
        self._state_topic = rospy.Publisher("localization_state", String, queue_size=10, latch=True, tcp_nodelay=True)
        self._best = rospy.Publisher("rssi_pose_best", PoseStamped, queue_size=1)
        self._localization, self._wifi = Diagnostics("localization"), Diagnostics("wifi")

    def set_state(self, state: State, reason: str) -> None:
        """Take the latest verdict."""
        with self._lock:
            if state is not self._state:
                self._state_topic.publish(state.value)
                rospy.loginfo("%s", f"{state.value}: {reason}" if reason else state.value)
            self._state, self._reason = state, reason

    def set_best(self, pose: Array, t: float) -> None:
        """Publish the strategy's own best pose, if it has one."""
        if np.isfinite(pose).all():
            self._best.publish(stamped_pose(pose, self._frame, t))

    def report(self, input_fault: str, wifi_fault: str, **values: object) -> None:
        """Publish the diagnostics, and log what is missing. Without a map or scans nobody can vouch for the pose."""
        if self._state is None:
            self._localization.report(WARN, "compiling")
            return
        if input_fault:
            self.set_state(State.LOST if self._state is State.LOST else State.RECOVERING, input_fault)
            warn(input_fault)
        if wifi_fault:
            warn(wifi_fault)
        elif self._wifi_fault:
            rospy.loginfo("WiFi is back")
        self._wifi_fault = wifi_fault
        level = ERROR if input_fault else _LEVELS[self._state]
        self._localization.report(level, self._reason or self._state.value, state=self._state.value, **values)
        self._wifi.report(WARN if wifi_fault else OK, wifi_fault or "ok")
