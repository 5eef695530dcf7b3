"""`navigation_guard`: keeps navigation from acting on a pose that cannot be trusted. Its only velocity is zero."""

from __future__ import annotations

import math
import threading
import time

import rospy
from geometry_msgs.msg import Twist
from std_msgs.msg import Bool, String

from krp_localization.navigation.guard import Guard
from krp_localization.ros.move_base_topics import MoveBaseTopics
from krp_localization.ros.node import every_second, parameters, surviving_bad_input
from krp_localization.runtime.parameters import GuardParameters

_REPEAT_S = 0.5  # of the lock, so that twist_mux's time-out can lock when this node dies


class GuardNode:
    """Publishes what the Guard decides."""

    def __init__(self) -> None:
        given, self._mutex = parameters(GuardParameters), threading.Lock()
        action = rospy.resolve_name("move_base")
        goals = MoveBaseTopics(action, given.frames.map, self._mutex).keeper if given.cancel_goals else None
        self._guard = Guard(goals, given.state_timeout, time.monotonic())
        self._speaker: object = None  # the header of the connection that the last state came by
        self._is_closing = False
        self._listeners, self._said, self._said_at = 0, False, -math.inf
        self._lock = rospy.Publisher("localization_lock", Bool, queue_size=1, latch=True, tcp_nodelay=True)
        self._stop = rospy.Publisher(given.stop_topic, Twist, queue_size=1) if given.stop_topic else None
        self._publish()
        self._states = rospy.Subscriber("localization_state", String, self._on_state, tcp_nodelay=True)
        every_second(self._check, times=10)
        rospy.on_shutdown(self._close)

    @surviving_bad_input()
    def _on_state(self, message: String) -> None:
        with self._mutex:
            if not self._is_closing:
                self._speaker = message._connection_header
                self._guard.on_state(message.data, time.monotonic())
                self._publish()

    def _check(self) -> None:
        with self._mutex:
            is_connected = any(link.header is self._speaker for link in self._states.impl.connections)
            self._guard.check(time.monotonic(), is_connected)
            listeners = self._stop.get_num_connections() if self._stop else 0
            if listeners > self._listeners:
                self._guard.stop_again(time.monotonic())
            self._listeners = listeners
            self._publish()

    def _publish(self) -> None:
        now = time.monotonic()
        if self._stop and self._guard.must_stop(now):
            self._stop.publish(Twist())
        if self._guard.is_locked != self._said or now - self._said_at >= _REPEAT_S:
            self._said, self._said_at = self._guard.is_locked, now
            self._lock.publish(self._said)

    def _close(self) -> None:
        """twist_mux would lock some seconds after this node has gone, and then nobody would stop the base."""
        with self._mutex:
            self._speaker, self._is_closing = None, True
        for _ in range(3):
            self._check()
            time.sleep(0.1)
