"""Planar poses and grids to and from ROS messages."""

from __future__ import annotations

import math
import struct
from functools import lru_cache
from typing import Any, BinaryIO

import numpy as np
import rospy
from geometry_msgs.msg import Point, Pose, PoseArray, PoseStamped, PoseWithCovarianceStamped, Quaternion
from nav_msgs.msg import OccupancyGrid as GridMessage
from std_msgs.msg import Header

from krp_localization.errors import KrpError
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.messages import frame_name, planar_pose

_PLANAR = np.ix_([0, 1, 5], [0, 1, 5])  # x, y and yaw within a 6 x 6 covariance


def header(frame: str, t: float) -> Header:
    """A header stamped to the microsecond, which is all that a float keeps of a date."""
    seconds, microseconds = divmod(round(t * 1e6), 1_000_000)
    return Header(frame_id=frame, stamp=rospy.Time(seconds, microseconds * 1000))


def planar(pose: Any) -> Array:
    """(x, y, yaw) of a Pose or a Transform."""
    return planar_pose(pose if isinstance(pose, Pose) else Pose(pose.translation, pose.rotation))


def pose_message(pose: Array) -> Pose:
    """The Pose of (x, y, yaw)."""
    x, y, yaw = map(float, pose)
    return Pose(Point(x, y, 0.0), Quaternion(0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))


def stamped_pose(pose: Array, frame: str, t: float) -> PoseStamped:
    """The PoseStamped of (x, y, yaw)."""
    return PoseStamped(header(frame, t), pose_message(pose))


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
    require_frame(message.header, frame, "an initial pose")
    pose, covariance = planar(message.pose.pose), planar_covariance(message)
    if not (np.isfinite(pose).all() and np.isfinite(covariance).all()):
        raise KrpError("ignoring an initial pose that is not finite")
    return pose, covariance, message.header.stamp.to_sec()


def require_frame(given: Header, frame: str, what: str) -> None:
    """Refuse another frame than `frame`. As for amcl, no frame at all is taken to be the right one."""
    if frame_name(given.frame_id) not in ("", frame):
        raise KrpError(f"cannot use {what} in the frame {given.frame_id!r}: give it in {frame!r}")


def grid_message(grid: OccupancyGrid, frame: str) -> GridMessage:
    """`grid` as map_server would publish it."""
    message = GridMessage(header=Header(frame_id=frame, stamp=rospy.Time.now()), data=grid.cells.ravel().tolist())
    message.info.height, message.info.width = grid.cells.shape
    message.info.resolution, message.info.origin = grid.resolution, pose_message(np.array([*grid.origin, 0.0]))
    return message


def planar_poses(message: PoseArray) -> Array:
    """The poses (n, 3) of a PoseArray."""
    if isinstance(message, PackedPoses):
        x, y, _, qx, qy, qz, qw = message.table.T
        return np.column_stack([x, y, np.arctan2(2 * (qw * qz + qx * qy), qw**2 + qx**2 - qy**2 - qz**2)])
    return np.array([planar(pose) for pose in message.poses]).reshape(-1, 3)


@lru_cache
def unparsed(kind: Any) -> type:
    """A message class that passes for `kind` on a topic, and only keeps its bytes as `data`."""

    class Unparsed(rospy.Message):
        _type, _md5sum, _full_text, _has_header = kind._type, kind._md5sum, kind._full_text, False

        def __init__(self) -> None:
            self.data = b""

        def deserialize(self, data: bytes) -> Unparsed:
            self.data = data
            return self

    return Unparsed


class PackedPoses(PoseArray):
    """A PoseArray on a topic, with an array (n, 7) for its poses.

    genpy makes three objects for each particle, which would cost more than the filter's whole update.
    """

    table = np.empty((0, 7))

    @classmethod
    def of(cls, poses: Array, frame: str, t: float) -> PackedPoses:
        """The message for `poses` (n, 3)."""
        message = cls(header=header(frame, t))
        message.table = np.zeros((len(poses), 7), "<f8")
        message.table[:, :2] = poses[:, :2]
        message.table[:, 5], message.table[:, 6] = np.sin(poses[:, 2] / 2), np.cos(poses[:, 2] / 2)
        return message

    def serialize(self, buffer: BinaryIO) -> None:
        self.header.serialize(buffer)
        buffer.write(struct.pack("<I", len(self.table)) + self.table.tobytes())

    def deserialize(self, data: bytes) -> PackedPoses:
        self.header.deserialize(data)
        (frame_length,) = struct.unpack_from("<I", data, 12)  # after the sequence number and the stamp
        self.table = np.frombuffer(data, "<f8", offset=16 + frame_length + 4).reshape(-1, 7)
        return self
