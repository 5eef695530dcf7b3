"""`localization_state`, `localization_floor` and the diagnostics."""

from __future__ import annotations

import threading
import time

import rospy
from std_msgs.msg import String

from krp_localization.estimate import State
from krp_localization.ros.diagnostics import ERROR, OK, WARN, Diagnostics
from krp_localization.ros.node import warn
from krp_localization.runtime.health import vouched

_LEVELS = {State.LOCALIZED: OK, State.RECOVERING: WARN, State.LOST: ERROR}
# Floor and state travel on two connections, so a listener needs a moment to be sure of having them in order.
_HEAD_START_S = 0.1


class Status:
    """The state is latched. It goes out when it changes and at each `repeat`, so that silence can be noticed."""

    def __init__(self) -> None:
        self._state: State | None = None
        self._reason = self._wifi_fault = ""
        self._floor: str | None = None
        self._floor_is_known_at = 0.0
        self._is_closed = False
        self._lock = threading.RLock()
        self._topic = rospy.Publisher("localization_state", String, queue_size=10, latch=True, tcp_nodelay=True)
        self._floor_topic = rospy.Publisher("localization_floor", String, queue_size=10, latch=True, tcp_nodelay=True)
        self._localization, self._wifi = Diagnostics("localization"), Diagnostics("wifi")
        rospy.on_shutdown(self._close)

    def set_floor(self, floor: str, has_floors: bool = False) -> None:
        """Take the floor that the next verdict speaks of. That it is unknown is only said where there are floors."""
        with self._lock:
            if floor != self._floor and (floor or has_floors or self._floor):
                self.repeat("the floor has changed" if self._state is State.LOCALIZED else "")
                self._floor_topic.publish(floor)
                rospy.loginfo("%s", f"on floor {floor!r}" if floor else "the floor is not known")
                self._floor, self._floor_is_known_at = floor, time.monotonic() + _HEAD_START_S

    def set_state(self, state: State, reason: str, fault: str = "") -> None:
        """Take the latest verdict, and what is wrong with the inputs."""
        if state is State.LOCALIZED and time.monotonic() < self._floor_is_known_at:
            fault = fault or "the floor has changed"
        state, reason = vouched(state, reason, fault)
        with self._lock:
            if state is not self._state and not self._is_closed:
                self._topic.publish(state.value)
                rospy.loginfo("%s", f"{state.value}: {reason}" if reason else state.value)
                self._state = state
            self._reason = reason

    def repeat(self, fault: str) -> None:
        """Say the state again, or withdraw it if there is a `fault` of the inputs."""
        with self._lock:
            if (state := self._state) is not None:
                self.set_state(state, self._reason, fault)
                if self._state is state:
                    self._topic.publish(state.value)

    def report(self, fault: str, wifi_fault: str, **values: object) -> None:
        """Publish the diagnostics, and log what is wrong."""
        if self._state is None:
            self._localization.report(WARN, "compiling")
            return
        for text in filter(None, (fault, wifi_fault)):
            warn(text)
        if self._wifi_fault and not wifi_fault:
            rospy.loginfo("WiFi is back")
        self._wifi_fault, state = wifi_fault, self._state.value
        level = ERROR if fault else _LEVELS[self._state]
        floor = {} if self._floor is None else {"floor": self._floor}
        self._localization.report(level, fault or self._reason or state, state=state, **floor, **values)
        self._wifi.report(WARN if wifi_fault else OK, wifi_fault or "ok")

    def _close(self) -> None:
        with self._lock:
            self.repeat("the recovery node is shutting down")
            self._is_closed = True
