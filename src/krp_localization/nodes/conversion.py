"""Planar poses, grids and scans to and from messages. ROS 2 takes fields only by name, and no int for a float."""

from __future__ import annotations

import array
import math
from typing import Any, Mapping, Sequence

import numpy as np
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseStamped,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
    Vector3,
)
from nav_msgs.msg import OccupancyGrid as GridMessage
from sensor_msgs.msg import LaserScan as ScanMessage
from std_msgs.msg import Header

from krp_localization.errors import KrpError
from krp_localization.events import LaserScan
from krp_localization.geometry import Array, quaternion_yaw
from krp_localization.grid import OccupancyGrid
from krp_localization.messages import frame_name, planar_pose, seconds

_PLANAR = np.ix_([0, 1, 5], [0, 1, 5])  # x, y and yaw within a 6 x 6 covariance


class Block(array.array):
    """Numbers for a message's list, which are sent without an object for each."""

    tostring = array.array.tobytes  # as genpy calls it

    @classmethod
    def of(cls, values: Any, code: str) -> Block:
        """`code` is "b" for int8, "f" for float32 and "d" for float64."""
        return cls(code, np.asarray(values, code).tobytes())


def header(frame: str, t: float) -> Header:
    """A header stamped to the microsecond, which is all that a float keeps of a date."""
    whole, microseconds = divmod(round(t * 1e6), 1_000_000)
    message = Header(frame_id=frame)
    stamp = message.stamp
    if hasattr(stamp, "nanosec"):
        stamp.sec, stamp.nanosec = whole, microseconds * 1000
    else:
        stamp.secs, stamp.nsecs = whole, microseconds * 1000
    return message


def planar(pose: Any) -> Array:
    """(x, y, yaw) of a Pose or a Transform."""
    if isinstance(pose, Pose):
        return planar_pose(pose)
    q = pose.rotation
    return np.array([pose.translation.x, pose.translation.y, quaternion_yaw(q.x, q.y, q.z, q.w)])


def pose_message(pose: Array) -> Pose:
    """The Pose of (x, y, yaw)."""
    x, y, yaw = map(float, pose)
    return Pose(position=Point(x=x, y=y), orientation=Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2)))


def stamped_pose(pose: Array, frame: str, t: float) -> PoseStamped:
    """The PoseStamped of (x, y, yaw)."""
    return PoseStamped(header=header(frame, t), pose=pose_message(pose))


def link_message(parent: str, child: str, pose: Array, t: float) -> TransformStamped:
    """The link of tf that puts `child` at (x, y, yaw) in `parent`."""
    placed = pose_message(pose)
    link = TransformStamped(header=header(parent, t), child_frame_id=child)
    link.transform.translation = Vector3(x=placed.position.x, y=placed.position.y)
    link.transform.rotation = placed.orientation
    return link


def gaussian_message(pose: Array, covariance: Array, frame: str, t: float) -> PoseWithCovarianceStamped:
    """`pose` (3,) with its `covariance` (3, 3)."""
    full = np.zeros((6, 6))
    full[_PLANAR] = covariance
    message = PoseWithCovarianceStamped(header=header(frame, t))
    message.pose.pose, message.pose.covariance = pose_message(pose), full.ravel().tolist()
    return message


def planar_covariance(message: PoseWithCovarianceStamped) -> Array:
    """The covariance (3, 3) of x, y and yaw."""
    return np.reshape(message.pose.covariance, (6, 6))[_PLANAR]


def initial_pose(message: PoseWithCovarianceStamped, frame: str) -> tuple[Array, Array, float]:
    """The pose (3,), covariance (3, 3) and time of an `initialpose`, which must be finite and in `frame`."""
    require_frame(message.header.frame_id, frame, "an initial pose")
    pose, covariance = planar(message.pose.pose), planar_covariance(message)
    if not (np.isfinite(pose).all() and np.isfinite(covariance).all()):
        raise KrpError("ignoring an initial pose that is not finite")
    return pose, covariance, seconds(message.header.stamp)


def require_frame(given: str, frame: str, what: str) -> None:
    """Refuse another frame than `frame`. As for amcl, no frame at all is taken to be the right one."""
    if frame_name(given) not in ("", frame):
        raise KrpError(f"cannot use {what} in the frame {given!r}: give it in {frame!r}")


def grid_message(grid: OccupancyGrid, frame: str, t: float = 0.0) -> GridMessage:
    """`grid` as map_server would publish it."""
    message = GridMessage(header=header(frame, t), data=Block.of(grid.cells, "b"))
    message.info.height, message.info.width = grid.cells.shape
    message.info.resolution, message.info.origin = float(grid.resolution), pose_message(np.array([*grid.origin, 0.0]))
    return message


def scan_message(scan: LaserScan, frame: str, period: float = 0.0) -> ScanMessage:
    """A scan whose beams are evenly spread."""
    return ScanMessage(
        header=header(frame, scan.t),
        angle_min=float(scan.angles[0]),
        angle_max=float(scan.angles[-1]),
        angle_increment=float(scan.angles[1] - scan.angles[0]),
        time_increment=scan.sweep_s / (len(scan.angles) - 1),
        scan_time=period,
        range_min=float(scan.range_min),
        range_max=float(scan.range_max),
        ranges=Block.of(scan.ranges, "f"),
    )


def rssi_message(t: float, readings: Mapping[str, Sequence[float]]) -> Any:
    """The RSSIData of each address's `readings` in dBm."""
    from krp_localization.msg import RSSI, RSSIData  # `krp doctor` runs without them

    levels = [RSSI(rssi=[round(level) for level in heard]) for heard in readings.values()]
    return RSSIData(start_time_ns=round(t * 1e9), macs=list(readings), rssi=levels)


def pose_table(poses: Array) -> Array:
    """The positions and quaternions (n, 7) of `poses` (n, 3), as a list of Poses is laid out on the wire."""
    table = np.zeros((len(poses), 7), "<f8")
    table[:, :2] = poses[:, :2]
    table[:, 5], table[:, 6] = np.sin(poses[:, 2] / 2), np.cos(poses[:, 2] / 2)
    return table


def table_poses(table: Array) -> Array:
    """The inverse of `pose_table`."""
    x, y, _, qx, qy, qz, qw = table.T
    return np.column_stack([x, y, np.arctan2(2 * (qw * qz + qx * qy), qw**2 + qx**2 - qy**2 - qz**2)])


def planar_poses(message: Any) -> Array:
    """The poses (n, 3) of a PoseArray."""
    return np.array([planar(pose) for pose in message.poses]).reshape(-1, 3)
