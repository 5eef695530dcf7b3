"""Laser scans from topics, each held back until tf has the odometry of its time."""

from __future__ import annotations

import threading
import time
from typing import Any, Callable

import rospy
from rosgraph.names import is_legal_name
from rospy.numpy_msg import numpy_msg
from sensor_msgs import msg as sensor_msgs

from krp_localization.bags.wire import frame_and_stamp
from krp_localization.errors import KrpError
from krp_localization.events import LaserScan
from krp_localization.inputs.clock import Instant, RobotClock
from krp_localization.inputs.pairing import ScanQueue
from krp_localization.messages import LASER_TYPES, laser_scan
from krp_localization.ros.node import now, surviving_bad_input
from krp_localization.ros.transforms import Transforms
from krp_localization.runtime.health import InputHealth
from krp_localization.runtime.parameters import RobotParameters

_CLASSES = {f"sensor_msgs/{name}": numpy_msg(getattr(sensor_msgs, name)) for name in LASER_TYPES}


class ScanSource:
    """Each topic may be of either laser type. Frames tell the lasers apart."""

    def __init__(self, transforms: Transforms, parameters: RobotParameters) -> None:
        self._transforms, self._topics, frames = transforms, parameters.scan_topics, parameters.frames
        for topic in self._topics:
            if not (topic and is_legal_name(topic)):
                raise KrpError(f"scan_topic and extra_scan_topics must name topics, not {topic!r}")
        names = " or ".join(map(rospy.resolve_name, self._topics))
        self.health = InputHealth(transforms, frames, names, rospy.resolve_name("map"), now())
        self._queue: ScanQueue[tuple[Any, Instant]] = ScanQueue(transforms, frames.odom, frames.base)
        self._clock: RobotClock | None = None
        self._lock = threading.Lock()

    def start(
        self, on_scan: Callable[[LaserScan, Instant], None], is_wanted: Callable[[str, float], bool] = lambda *_: True
    ) -> None:
        """Call `on_scan`, which must be quick, with every scan that tf can place and the time of its arrival.

        A scan is not even parsed unless it `is_wanted`, by its frame and stamp.
        """
        self._is_wanted = is_wanted
        self._on_scan = on_scan
        self._transforms.on_change.append(self._deliver)
        for topic in self._topics:
            rospy.Subscriber(topic, rospy.AnyMsg, self._on_message, topic, tcp_nodelay=True)

    def robot_time(self) -> float | None:
        """Now, on the clock that stamps the scans, which need not be this machine's. None before the first scan."""
        return None if self._clock is None else self._clock.at(rospy.get_time())

    @surviving_bad_input()
    def _on_message(self, raw: rospy.AnyMsg, topic: str) -> None:
        kind = raw._connection_header["type"]
        if kind not in _CLASSES:
            raise KrpError(f"{rospy.resolve_name(topic)} is a {kind}, not a {' or '.join(_CLASSES)}")
        frame, stamp = frame_and_stamp(raw._buff)
        if not self._is_wanted(frame, stamp):
            return
        arrival = now()
        message = _CLASSES[kind]().deserialize(raw._buff)
        self._transforms.topic.poll()
        with self._lock:
            self._clock = self._clock or RobotClock()
            self._clock.witness(arrival.ros, stamp)
            self.health.on_arrival(arrival, frame)
            self._queue.add_scan((message, arrival), arrival.steady, frame, stamp)
        self._deliver()

    def _deliver(self) -> None:
        with self._lock:
            for (message, arrival), placement in self._queue.release(time.monotonic()) if self._queue else ():
                assert placement is not None  # only scans are queued
                self.health.on_placed(arrival, now())
                with surviving_bad_input():
                    self._on_scan(laser_scan(message, *placement), arrival)
            is_urgent = self._transforms.topic.is_urgent  # only while a scan waits for its odometry
            is_urgent.set() if self._queue else is_urgent.clear()
