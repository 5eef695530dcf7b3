"""Laser scans from topics, each held back until tf has the odometry of its time."""

from __future__ import annotations

import threading
import time
from collections import deque
from typing import Callable

import rospy
from rosgraph.names import is_legal_name
from sensor_msgs.msg import LaserScan as ScanMessage

from krp_localization.errors import KrpError
from krp_localization.events import LaserScan
from krp_localization.formats.messages import laser_scan
from krp_localization.geometry import is_upside_down
from krp_localization.ros.conversion import planar
from krp_localization.ros.node import parameter, surviving_bad_input
from krp_localization.ros.transforms import JUMP_BACK, Transforms

_MOST_WAITING = 400  # ten seconds of a fast laser
_SILENCE = 5.0  # s


class ScanSource:
    """The topics are the parameters `scan_topic` and `extra_scan_topics`. Frames tell the lasers apart."""

    def __init__(self, transforms: Transforms) -> None:
        self._transforms = transforms
        self._waiting: deque[ScanMessage] = deque(maxlen=_MOST_WAITING)
        self._lock = threading.Lock()
        self._newest: tuple[ScanMessage, float] | None = None  # and the ROS time of its arrival
        self._delivered: tuple[float, float | None] = time.monotonic(), None  # wall time and ROS time
        self._topics: list[str] = [parameter("scan_topic", "scan"), *parameter("extra_scan_topics", [])]
        for topic in self._topics:
            if not (isinstance(topic, str) and topic and is_legal_name(topic)):
                raise KrpError(f"scan_topic and extra_scan_topics must name topics, not {topic!r}")

    def start(self, on_scan: Callable[[LaserScan], None]) -> None:
        """Call `on_scan`, which must be quick, for every scan that tf can place."""
        self._on_scan = on_scan
        self._transforms.on_change.append(self._deliver)
        for topic in self._topics:
            rospy.Subscriber(topic, ScanMessage, self._on_message, tcp_nodelay=True)

    def robot_time(self) -> float | None:
        """Now, on the clock that stamps the scans, which need not be this machine's."""
        if self._newest is None:
            return None
        message, arrival = self._newest
        return message.header.stamp.to_sec() + max(rospy.get_time() - arrival, 0.0)

    def fault(self) -> str:
        """Why no scan has come through for a while; empty if one has, or if a bag is merely paused."""
        wall_time, ros_time = self._delivered
        if time.monotonic() - wall_time < _SILENCE or (ros_time is not None and rospy.get_time() - ros_time < _SILENCE):
            return ""
        if self._newest is None or rospy.get_time() - self._newest[1] >= _SILENCE / 2:
            topics = " or ".join(map(rospy.resolve_name, self._topics))
            cure = "start the driver, or set scan_topic" if rospy.get_time() else "waiting for a bag and its /clock"
            return f"no laser scan on {topics}: {cure}"
        frames, laser = self._transforms.frames, self._newest[0].header.frame_id
        if self._transforms.lookup(frames.odom, frames.base) is None:
            return (
                f"tf has no {frames.odom} -> {frames.base}: start the odometry, or set odom_frame_id and base_frame_id"
            )
        if self._transforms.lookup(frames.base, laser) is None:
            return f"tf has no {frames.base} -> {laser}: publish where the laser is mounted"
        return f"tf has no {frames.odom} -> {frames.base} at the scans' times: check the odometry and the clocks"

    def _on_message(self, message: ScanMessage) -> None:
        with self._lock:
            if self._waiting and (self._waiting[-1].header.stamp - message.header.stamp).to_sec() > JUMP_BACK:
                self._waiting.clear()
            if self._newest is None:  # tf gets its own few seconds
                self._delivered = time.monotonic(), None
            self._waiting.append(message)
            self._newest = message, rospy.get_time()
        self._deliver()

    def _deliver(self) -> None:
        frames, lookup = self._transforms.frames, self._transforms.lookup
        with self._lock:
            latest = lookup(frames.odom, frames.base) if self._waiting else None
            # As floats: tf2 passes stamps through one, so the same stamp can come back some nanoseconds earlier.
            while latest and self._waiting and self._waiting[0].header.stamp.to_sec() <= latest.header.stamp.to_sec():
                self._place(self._waiting.popleft())

    @surviving_bad_input()
    def _place(self, message: ScanMessage) -> None:
        frames, lookup = self._transforms.frames, self._transforms.lookup
        odom, mount = (
            lookup(frames.odom, frames.base, message.header.stamp),
            lookup(frames.base, message.header.frame_id),
        )
        if odom and mount:
            q = mount.transform.rotation
            flipped = is_upside_down(q.x, q.y, q.z, q.w)
            scan = laser_scan(message, planar(odom.transform), planar(mount.transform), flipped)
            self._delivered = time.monotonic(), rospy.get_time()
            self._on_scan(scan)
