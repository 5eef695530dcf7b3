"""Building the few message types that the package writes into bags, without ROS."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, Mapping

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from krp_localization.bags.file import Channel
from krp_localization.events import LaserScan, WifiScan
from krp_localization.geometry import Array
from krp_localization.inputs.transform import spatial

_DEFINITIONS = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "krp_localization/msg/RSSI": "int8[] rssi",
    "krp_localization/msg/RSSIData": "uint64 start_time_ns\nstring[] macs\nRSSI[] rssi",
}
_STORE = get_typestore(Stores.ROS1_NOETIC)
for _name, _definition in _DEFINITIONS.items():
    _STORE.register(get_types_from_msg(_definition, _name))


@lru_cache(maxsize=None)
def channel(topic: str, msgtype: str) -> Channel:
    """The channel for messages built here."""
    definition, md5 = _STORE.generate_msgdef(msgtype)
    return Channel(topic, msgtype, definition, md5, latched=topic in ("/tf_static", "/survey_floor"))


def nanoseconds(t: float) -> int:
    """`t` to the microsecond, which is about what a float holds of a date."""
    return round(float(t) * 1e6) * 1000


def laser_scan(scan: LaserScan) -> Any:
    """A sensor_msgs/LaserScan. The beams must be evenly spaced."""
    first, last = (float(scan.angles[0]), float(scan.angles[-1])) if len(scan.angles) else (0.0, 0.0)
    fan = first, last, (last - first) / max(len(scan.angles) - 1, 1)
    beams = np.asarray(scan.ranges, np.float32), np.empty(0, np.float32)
    header = _header(scan.t, scan.sensor)
    return _new("sensor_msgs/LaserScan", header, *fan, 0.0, 0.0, scan.range_min, scan.range_max, *beams)


def rssi_data(scan: WifiScan) -> Any:
    """A krp_localization/RSSIData with one reading for each address."""
    levels = np.clip(np.rint(list(scan.levels.values())), -127, -1).astype(np.int8).reshape(-1, 1)
    readings = [_new("krp_localization/RSSI", level) for level in levels]
    return _new("krp_localization/RSSIData", nanoseconds(scan.t), list(scan.levels), readings)


def tf_message(t: float, parent: str, children: Mapping[str, Array]) -> Any:
    """A tf2_msgs/TFMessage with the pose (x, y, yaw) of each child frame."""
    links = [
        _new("geometry_msgs/TransformStamped", _header(t, parent), child, _placement("Transform", "Vector3", pose))
        for child, pose in children.items()
    ]
    return _new("tf2_msgs/TFMessage", links)


def odometry(t: float, pose: Array, velocity: Array) -> Any:
    """A nav_msgs/Odometry of base_link in odom. `velocity` is forward, leftward and turning, per second."""
    linear = _new("geometry_msgs/Vector3", velocity[0], velocity[1], 0.0)
    twist = _new("geometry_msgs/Twist", linear, _new("geometry_msgs/Vector3", 0.0, 0.0, velocity[2]))
    motion = _new("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
    return _new("nav_msgs/Odometry", _header(t, "odom"), "base_link", _certain_pose(pose), motion)


def amcl_pose(t: float, pose: Array) -> Any:
    """A geometry_msgs/PoseWithCovarianceStamped in map."""
    return _new("geometry_msgs/PoseWithCovarianceStamped", _header(t, "map"), _certain_pose(pose))


def text(words: str) -> Any:
    """A std_msgs/String."""
    return _new("std_msgs/String", words)


def _new(name: str, *fields: Any) -> Any:
    return _STORE.types[name.replace("/", "/msg/")](*fields)


def _header(t: float, frame: str) -> Any:
    return _new("std_msgs/Header", 0, _new("builtin_interfaces/Time", *divmod(nanoseconds(t), 10**9)), frame)


def _certain_pose(pose: Array) -> Any:
    return _new("geometry_msgs/PoseWithCovariance", _placement("Pose", "Point", pose), np.zeros(36))


def _placement(kind: str, vector: str, pose: Array) -> Any:
    value = spatial(pose)
    position, rotation = _new(f"geometry_msgs/{vector}", *value[:3]), _new("geometry_msgs/Quaternion", *value[3:])
    return _new(f"geometry_msgs/{kind}", position, rotation)
