"""ROS messages as events. Each function takes rospy's message objects and rosbags' alike."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import LaserScan, WifiScan
from krp_localization.geometry import Array, quaternion_yaw
from krp_localization.grid import OccupancyGrid
from krp_localization.signal_levels import is_level

#: The types of sensor_msgs that `laser_scan` takes, the usual one first.
LASER_TYPES = ("LaserScan", "MultiEchoLaserScan")


def seconds(stamp: Any) -> float:
    """A message's time stamp in seconds."""
    try:
        return stamp.sec + stamp.nanosec * 1e-9
    except AttributeError:
        return stamp.secs + stamp.nsecs * 1e-9


def frame_name(frame_id: str) -> str:
    """A frame as tf2 names it, without the leading slash that tf allowed."""
    return frame_id.lstrip("/")


def planar_pose(pose: Any) -> Array:
    """A geometry_msgs/Pose as (x, y, yaw)."""
    q = pose.orientation
    return np.array([pose.position.x, pose.position.y, quaternion_yaw(q.x, q.y, q.z, q.w)])


def laser_scan(message: Any, odom: Array, mount: Array, upside_down: bool = False) -> LaserScan:
    """A LaserScan or MultiEchoLaserScan, with its beams in the driver's order and its frame as the sensor's name."""
    has_echoes = len(message.ranges) and hasattr(message.ranges[0], "echoes")
    ranges = _nearest_echoes(message) if has_echoes else np.array(message.ranges, float)
    angles = message.angle_min + message.angle_increment * np.arange(len(ranges), dtype=float)
    return LaserScan(
        t=seconds(message.header.stamp),
        ranges=ranges,
        angles=-angles if upside_down else angles,
        range_min=float(message.range_min),
        range_max=float(message.range_max),
        odom=odom,
        mount=mount,
        sensor=frame_name(message.header.frame_id),
        sweep_s=float(message.time_increment) * max(len(ranges) - 1, 0),
    )


def _nearest_echoes(message: Any) -> Array:
    """Each beam's nearest echo within the laser's limits; failing that its first, as the driver wrote it, or NaN.

    The nearest is what a plain laser reports and a map shows. A later one may have passed through a pane of glass.
    """
    counts = np.array([len(beam.echoes) for beam in message.ranges])
    echoes = np.full((len(counts), max(counts.max(), 1)), np.nan)
    echoes[np.arange(echoes.shape[1]) < counts[:, None]] = np.concatenate([beam.echoes for beam in message.ranges])
    is_usable = (echoes > max(message.range_min, 0)) & (echoes < message.range_max)
    return echoes[np.arange(len(echoes)), np.where(is_usable, echoes, np.inf).argmin(axis=1)]


def wifi_scan(message: Any) -> WifiScan:
    """An RSSIData, with the mean in dBm of each address's readings. Its time is still on the scanner's clock."""
    readings: dict[str, list[int]] = {}
    for address, entry in zip(message.macs, message.rssi):
        heard = readings.setdefault(address.strip().lower(), [])
        for level in entry.rssi:
            if is_level(level):
                heard.append(int(level))  # a sum of numpy's int8 would overflow
    levels = {address: sum(values) / len(values) for address, values in readings.items() if address and values}
    return WifiScan(message.start_time_ns / 1_000_000_000, levels)


def occupancy_grid(message: Any) -> OccupancyGrid:
    """A nav_msgs/OccupancyGrid."""
    info, cells = message.info, np.array(message.data, np.int8)  # a copy: numba compiles anew for a read-only one
    if cells.size != info.width * info.height:
        raise KrpError(f"the map message has {cells.size} cells, not the {info.width} x {info.height} it declares")
    x, y, yaw = planar_pose(info.origin).tolist()
    warn_of_origin_yaw("the map message", yaw)
    # The message holds a float32: recover the decimal that the map's file gave.
    resolution = float(str(np.float32(info.resolution)))
    return OccupancyGrid(cells.reshape(info.height, info.width), resolution, (x, y))


def warn_of_origin_yaw(source: str, yaw: float) -> None:
    """Warn of a turned map, which RViz draws turned but amcl does not turn."""
    if abs(yaw) > 1e-6:
        text = f"{source}: the origin's yaw of {yaw:g} rad is ignored, as amcl ignores it; rotate the image instead"
        warnings.warn(text, KrpWarning, stacklevel=3)
