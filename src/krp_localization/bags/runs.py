"""A bag as the stream of events that a localizer takes."""

from __future__ import annotations

import math
import warnings
from pathlib import Path
from typing import Any, Callable, Iterable, Iterator, NamedTuple

from krp_localization.bags.file import TF_TYPES, Bag, Record
from krp_localization.bags.layout import (
    AUTOMATIC,
    Layout,
    Topics,
    find_layout,
    rssi_topic,
    scan_topics,
    wifi_topics,
)
from krp_localization.bags.recorder_clock import bag_skew
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import LaserScan, WifiScan
from krp_localization.geometry import Array
from krp_localization.inputs.clock import RobotClock
from krp_localization.inputs.pairing import ScanQueue
from krp_localization.inputs.tf_buffer import TfBuffer
from krp_localization.inputs.transform import Transform, chained, transform
from krp_localization.inputs.wifi_clock import WifiClock
from krp_localization.messages import frame_name, laser_scan, seconds, wifi_scan

__all__ = ["Placed", "Topics", "events", "place", "read_run", "read_wifi"]


class Placed(NamedTuple):
    """A message with the base's pose in the odometry frame at its stamp, and its sensor's pose on the base."""

    record: Record
    odom: Array
    mount: Array
    upside_down: bool


def read_run(path: Path | str, topics: Topics = AUTOMATIC) -> Iterator[LaserScan | WifiScan]:
    """The laser and WiFi scans in order of arrival, each as soon as the transforms it needs have arrived."""
    with Bag(path) as bag:
        lasers = scan_topics(bag, topics)
        wifi = wifi_topics(bag, topics, next(iter(lasers)))
        items = place(bag, lasers, wifi, topics)
        yield from events(bag, items, lambda at: laser_scan(at.record.message, at.odom, at.mount, at.upside_down))


def events(
    bag: Bag, items: Iterable[Placed | Record], convert: Callable[[Placed], LaserScan]
) -> Iterator[LaserScan | WifiScan]:
    """Each placed message through `convert`, and each RSSIData record as a scan on the robot's clock."""
    clock, robot_clock = WifiClock(), RobotClock(bag_skew(bag) or 0.0)
    for item in items:
        if isinstance(item, Placed):
            scan = convert(item)
            robot_clock.witness(item.record.arrival, scan.t)
            yield scan
        else:
            yield clock.on_robot_clock(wifi_scan(item.message), robot_clock.at(item.arrival))


def read_wifi(path: Path | str, topics: Topics = AUTOMATIC) -> Iterator[WifiScan]:
    """The WiFi scans in order of arrival, on the robot's clock."""
    with Bag(path) as bag:
        yield from wifi_scans(bag, topics)


def wifi_scans(bag: Bag, topics: Topics) -> Iterator[WifiScan]:
    """`read_wifi` of an open bag."""
    clock, skew = WifiClock(), bag_skew(bag)
    for _, arrival, message in bag.messages([rssi_topic(bag, topics, topics.scan or topics.pose or "")]):
        scan = wifi_scan(message)
        yield scan if skew is None else clock.on_robot_clock(scan, arrival - skew)


def place(
    bag: Bag, sensors: dict[str, str], others: list[str], topics: Topics = AUTOMATIC
) -> Iterator[Placed | Record]:
    """In order of arrival, the messages of `sensors` (topic to frame) placed by tf, and those of `others` as they are.

    A sensor's message waits for the odometry of its own time, and what arrived after it waits behind it.
    """
    layout = find_layout(bag, sensors, topics)
    robot = _Robot(layout)
    queue: ScanQueue[Record] = ScanQueue(robot, layout.odom_frame, layout.base_frame)

    def release(now: float) -> Iterator[Placed | Record]:
        return (record if placement is None else Placed(record, *placement) for record, placement in queue.release(now))

    odometry = [layout.odom_topic] if layout.odom_topic else []
    for record in bag.messages([*sensors, *others, *odometry, *bag.topics(*TF_TYPES)], robot.tf):
        if record.topic == layout.odom_topic:
            robot.add_odometry(record.message)
        if record.topic in sensors:
            header = record.message.header
            queue.add_scan(record, record.arrival, frame_name(header.frame_id), seconds(header.stamp))
        elif record.topic in others:
            queue.add_other(record, record.arrival)
        if queue:
            yield from release(record.arrival)
    yield from release(math.inf)

    for frame, count in queue.skipped.items():
        names = ", ".join([topic for topic in sensors if sensors[topic] == frame] or sensors)
        text = (
            f"the bag {bag.path} has no transform from {frame} to {layout.odom_frame} at the time of {count}"
            f" message(s) on {names}; check that tf was recorded, and that sensor and odometry share a clock"
        )
        if not queue.placed:
            raise KrpError(text)
        warnings.warn(text, KrpWarning, stacklevel=2)


class _Robot:
    """A TransformTree of what has arrived so far, whose odometry may come from a topic."""

    def __init__(self, layout: Layout) -> None:
        self.tf = TfBuffer()
        self._layout = layout
        # Apart from tf, where the topic's child frame may have another parent.
        self._odometry = TfBuffer() if layout.odom_topic else self.tf

    def add_odometry(self, message: Any) -> None:
        value = transform(message.pose.pose.position, message.pose.pose.orientation)
        self._odometry.add(self._layout.odom_frame, self._layout.odom_child, seconds(message.header.stamp), value)

    def latest_time(self, target: str, source: str) -> float | None:
        if target != self._layout.odom_frame:
            return self.tf.latest_time(target, source)
        return self._odometry.latest_time(target, self._layout.odom_child)

    def lookup(self, target: str, source: str, t: float, slack: float = 0.0) -> Transform | None:
        child = self._layout.odom_child
        if target != self._layout.odom_frame:
            return self.tf.lookup(target, source, t, slack)
        moved = self._odometry.lookup(target, child, t, slack)
        if moved is None or child == source:
            return moved
        rest = self.tf.lookup(child, source, t, math.inf)
        return None if rest is None else chained(moved, rest)
