"""Messages without genpy's object for each number, or not parsed at all."""

from __future__ import annotations

import struct
from functools import lru_cache
from typing import Any, BinaryIO

import numpy as np
import rospy
from genpy.dynamic import generate_dynamic
from geometry_msgs.msg import PoseArray
from rospy.numpy_msg import numpy_msg

from krp_localization.bags.wire import frame_and_stamp
from krp_localization.geometry import Array
from krp_localization.nodes.conversion import header, pose_table, table_poses

_WITH_ARRAYS = ("nav_msgs/OccupancyGrid", "krp_localization/RSSIField", "krp_localization/RSSIBuildingField")


@lru_cache
def with_arrays(kind: Any) -> type:
    """If `kind` has many cells, a message or service that reads them with numpy and writes them as Blocks."""
    if kind._type not in _WITH_ARRAYS:
        return kind
    if issubclass(kind, rospy.Message):
        return numpy_msg(kind)
    return type(kind.__name__, (kind,), {"_response_class": numpy_msg(kind._response_class)})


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


class Ros1Message:
    """A RawMessage. Its publisher describes the type, so no workspace need be built."""

    def __init__(self, raw: rospy.AnyMsg) -> None:
        self.kind = raw._connection_header["type"]
        self._raw = raw

    def frame_and_stamp(self) -> tuple[str, float]:
        return frame_and_stamp(self._raw._buff)

    def parsed(self) -> Any:
        definition = self._raw._connection_header["message_definition"]
        return _message_class(self.kind, definition)().deserialize(self._raw._buff)


@lru_cache
def _message_class(kind: str, definition: str) -> Any:
    return numpy_msg(generate_dynamic(kind, definition)[kind])


class PackedPoses(PoseArray):
    """A PoseArray on a topic, with an array (n, 7) for its poses."""

    table = np.empty((0, 7))

    @classmethod
    def of(cls, poses: Array, frame: str, t: float) -> PackedPoses:
        """The message for `poses` (n, 3)."""
        message = cls(header=header(frame, t))
        message.table = pose_table(poses)
        return message

    @property
    def planar(self) -> Array:
        """The poses (n, 3)."""
        return table_poses(self.table)

    def serialize(self, buffer: BinaryIO) -> None:
        self.header.serialize(buffer)
        buffer.write(struct.pack("<I", len(self.table)) + self.table.tobytes())

    def deserialize(self, data: bytes) -> PackedPoses:
        self.header.deserialize(data)
        (frame_length,) = struct.unpack_from("<I", data, 12)  # after the sequence number and the stamp
        self.table = np.frombuffer(data, "<f8", offset=16 + frame_length + 4).reshape(-1, 7)
        return self
