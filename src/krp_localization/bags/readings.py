"""`runs.read_run` widened to robots with sonar, with wheel encoders, or with no range sensor at all."""

from __future__ import annotations

from pathlib import Path
from typing import Iterator

import numpy as np

from krp_localization.bags.file import Bag, Record
from krp_localization.bags.layout import Topics, first_message, scan_topics, wifi_topics
from krp_localization.bags.runs import Placed, events, place
from krp_localization.bags.wheels import Wheels, place_by_wheels
from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.sensors.sonar import Echo
from krp_localization.messages import LASER_TYPES, frame_name, laser_scan, planar_pose, seconds


def read_readings(
    path: Path | str, sensor: str | None, topics: Topics | None = None, wheels: Wheels | None = None
) -> Iterator[LaserScan | WifiScan]:
    """The readings of each "laser" or "sonar", and the WiFi scans, in order of arrival. `topics.scan` may name sonars.

    A `sensor` of None asks only for the odometry. It comes with the laser scans, or failing those in empty scans.
    """
    with Bag(path) as bag:
        yield from readings(bag, sensor, topics or Topics(), wheels)


def readings(bag: Bag, sensor: str | None, topics: Topics, wheels: Wheels | None) -> Iterator[LaserScan | WifiScan]:
    """`read_readings` of an open bag."""
    sensor = sensor or ("laser" if bag.topics(*LASER_TYPES) else None)
    sensors = _sensor_topics(bag, sensor, topics, wheels)
    wifi = wifi_topics(bag, topics, next(iter(sensors), ""))
    if wheels:
        items = place_by_wheels(bag, sensors, wifi, topics, wheels)
    else:
        items = place(bag, sensors, wifi, topics) if sensor else _own_odometry(bag, [*sensors], wifi)
    yield from events(bag, items, lambda item: _reading(item, sensor))


def _sensor_topics(bag: Bag, sensor: str | None, topics: Topics, wheels: Wheels | None) -> dict[str, str]:
    """Topic to frame."""
    if sensor == "laser":
        return scan_topics(bag, topics)
    if sensor == "sonar":
        named = topics.scan.split(",") if topics.scan else bag.topics("Range") or [""]
        sonars = [bag.topic(["Range"], name) for name in named]
        return {topic: frame_name(first_message(bag, topic).header.frame_id) for topic in sonars}
    return dict.fromkeys(bag.topics("JointState") if wheels else [bag.topic(["Odometry"], topics.odom, "odom")], "")


def _own_odometry(bag: Bag, odometry: list[str], others: list[str]) -> Iterator[Placed | Record]:
    for record in bag.messages([*odometry, *others]):
        is_odometry = record.topic in odometry
        yield Placed(record, planar_pose(record.message.pose.pose), np.zeros(3), False) if is_odometry else record


def _reading(item: Placed, sensor: str | None) -> LaserScan:
    message = item.record.message
    if sensor == "laser":
        return laser_scan(message, item.odom, item.mount, item.upside_down)
    t = seconds(message.header.stamp)
    if sensor is None:
        return LaserScan(t, np.empty(0), np.empty(0), 0.0, 0.0, item.odom)
    limits = float(message.min_range), float(message.max_range)
    return Echo(
        t,
        np.array([message.range]),
        np.zeros(1),
        *limits,
        item.odom,
        item.mount,
        item.record.topic,
        message.field_of_view,
    )
