"""Laser scans from topics, each held back until tf has the odometry of its time."""

from __future__ import annotations

import threading
import time
from functools import partial
from typing import Any, Callable

from krp_localization.errors import KrpError
from krp_localization.events import LaserScan
from krp_localization.inputs.clock import Instant, RobotClock
from krp_localization.inputs.pairing import ScanQueue
from krp_localization.messages import LASER_TYPES, laser_scan
from krp_localization.nodes.binding import Binding, Delivery, RawMessage
from krp_localization.nodes.process import surviving_bad_input
from krp_localization.nodes.transforms import Transforms
from krp_localization.runtime.health import InputHealth
from krp_localization.runtime.parameters import RobotParameters

_KINDS = [f"sensor_msgs/{name}" for name in LASER_TYPES]


class ScanSource:
    """Each topic may be of either laser type. Frames tell the lasers apart."""

    def __init__(self, ros: Binding, transforms: Transforms, parameters: RobotParameters) -> None:
        self._ros = ros
        self._transforms, self._topics, frames = transforms, parameters.scan_topics, parameters.frames
        names = " or ".join(self._resolve(topic) for topic in self._topics)
        self.health = InputHealth(transforms, frames, names, ros.resolve("map"), ros.now())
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
            self._ros.subscribe_any(topic, partial(self._on_message, topic), Delivery.BEST_EFFORT)

    def robot_time(self) -> float | None:
        """Now, on the clock that stamps the scans, which need not be this machine's. None before the first scan."""
        return None if self._clock is None else self._clock.at(self._ros.now().ros)

    def _resolve(self, topic: str) -> str:
        try:
            return self._ros.resolve(topic)
        except KrpError:
            raise KrpError(f"scan_topic and extra_scan_topics must name topics, not {topic!r}") from None

    @surviving_bad_input()
    def _on_message(self, topic: str, raw: RawMessage) -> None:
        if raw.kind not in _KINDS:
            raise KrpError(f"{self._ros.resolve(topic)} is a {raw.kind}, not a {' or '.join(_KINDS)}")
        frame, stamp = raw.frame_and_stamp()
        if not self._is_wanted(frame, stamp):
            return
        arrival = self._ros.now()
        message = raw.parsed()
        self._transforms.poll()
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
                self.health.on_placed(arrival, self._ros.now())
                with surviving_bad_input():
                    self._on_scan(laser_scan(message, *placement), arrival)
            is_urgent = self._transforms.is_urgent  # only while a scan waits for its odometry
            is_urgent.set() if self._queue else is_urgent.clear()
