"""Reading and writing the bytes of messages that have many small parts, for which rclpy takes milliseconds.

In CDR, four bytes name the encoding. Then come the fields in order, each aligned to its own size counting from there.
A list follows its uint32 length, and so does a string, which ends in a zero.
"""

from __future__ import annotations

import struct
from typing import Iterator

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.geometry import Array
from krp_localization.inputs.robot_tf import Link
from krp_localization.inputs.transform import normalised
from krp_localization.messages import frame_name

_LITTLE_ENDIAN = b"\0\1\0\0"
_START = len(_LITTLE_ENDIAN)
_POSE = struct.Struct("<7d")
_length = struct.Struct("<I").unpack_from
_stamp = struct.Struct("<iI").unpack_from


class _Reader:
    """`at` is the place of the next byte."""

    def __init__(self, data: bytes) -> None:
        if data[:2] != _LITTLE_ENDIAN[:2]:
            raise KrpError("ignoring a message that is not in little-endian CDR")
        self.at = _START
        self._data = data

    def length(self) -> int:
        self.at += -self.at % 4 + 4
        return _length(self._data, self.at - 4)[0]

    def frame(self) -> str:
        size = self.length()
        self.at += size
        return frame_name(self._data[self.at - size : self.at - 1].decode(errors="replace"))

    def header(self) -> tuple[str, float]:
        whole, fraction = _stamp(self._data, self.at)
        self.at += 8
        return self.frame(), whole + fraction * 1e-9

    def pose(self) -> tuple[float, ...]:
        self.at += (_START - self.at) % 8 + _POSE.size
        return _POSE.unpack_from(self._data, self.at - _POSE.size)

    def table(self, columns: int) -> Array:
        rows = self.length()
        start = self.at + (_START - self.at) % 8 if rows else 0
        return np.frombuffer(self._data, "<f8", rows * columns, start).reshape(rows, columns)


def frame_and_stamp(data: bytes) -> tuple[str, float]:
    """Of a message that begins with a header."""
    return _Reader(data).header()


def tf_links(data: bytes) -> Iterator[Link]:
    """The links of a TFMessage."""
    reader = _Reader(data)
    for _ in range(reader.length()):
        parent, t = reader.header()
        yield parent, reader.frame(), t, normalised(*reader.pose())


class TfShape:
    """As that of `bags.wire`: the frames that a TFMessage names."""

    def __init__(self, data: bytes) -> None:
        reader, layout, end = _Reader(data), "<4xI", _START + 4
        for _ in range(reader.length()):
            reader.at += 8
            for _ in ("parent", "child"):  # the padding after each may hold anything
                start = reader.at + -reader.at % 4
                reader.frame()
                layout += f"{start - end}x{reader.at - start}s"
                end = reader.at
            reader.pose()
        self._names_in = struct.Struct(layout).unpack_from
        self._names = self._names_in(data)

    def fits(self, data: bytes) -> bool:
        """Whether the message `data`, which is as long, has the same links."""
        return self._names_in(data) == self._names


def read_table(data: bytes, columns: int) -> tuple[Array, str, float]:
    """The rows, frame and time of a header and a list: a PoseArray has 7 `columns`, and a ParticleCloud 8."""
    reader = _Reader(data)
    frame, t = reader.header()
    return reader.table(columns), frame, t


def write_table(table: Array, frame: str, t: float) -> bytes:
    """The inverse of `read_table`."""
    whole, microseconds = divmod(round(t * 1e6), 1_000_000)
    name = frame.encode() + b"\0"
    head = struct.pack("<iII", whole, microseconds * 1000, len(name)) + name
    head += bytes(-len(head) % 4) + struct.pack("<I", len(table))
    return _LITTLE_ENDIAN + head + bytes(-len(head) % 8) + table.astype("<f8").tobytes()


def path_end(data: bytes) -> tuple[tuple[float, ...] | None, str, float]:
    """The last position and quaternion of a Path, if it has any, with its frame and time."""
    reader, end = _Reader(data), None
    frame, t = reader.header()
    for _ in range(reader.length()):
        reader.header()
        end = reader.pose()
    return end, frame, t
