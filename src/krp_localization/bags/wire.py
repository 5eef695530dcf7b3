"""Direct decoders for the two message types made of many small parts, where rosbags spends most of its time.

They rely on ROS 1's wire format: little-endian fields in order, each string or list after its uint32 length.
"""

from __future__ import annotations

import struct
from typing import Iterator, NamedTuple, Sequence

from krp_localization.inputs.transform import Transform, normalised
from krp_localization.messages import frame_name

RSSI_DATA_MD5 = "6c5bc7dbf5e54534df3e82c5fb43625e"

_length = struct.Struct("<I").unpack_from
_stamp_and_length = struct.Struct("<4xIII").unpack_from
_time_and_length = struct.Struct("<QI").unpack_from
_seven_doubles = struct.Struct("<7d").unpack_from


class Readings:
    """A krp_localization/RSSI."""

    __slots__ = ("rssi",)

    def __init__(self, rssi: Sequence[int]) -> None:
        self.rssi = rssi


class RssiData(NamedTuple):
    """A krp_localization/RSSIData."""

    start_time_ns: int
    macs: list[str]
    rssi: list[Readings]


def tf_links(data: bytes) -> Iterator[tuple[str, str, float, Transform | None]]:
    """Parent, child, time and transform of each link in a TFMessage."""
    at = 4
    for _ in range(_length(data)[0]):
        whole, fraction, size = _stamp_and_length(data, at)
        at += 16 + size
        parent = data[at - size : at].decode()
        (size,) = _length(data, at)
        at += 4 + size
        child = data[at - size : at].decode()
        yield frame_name(parent), frame_name(child), whole + fraction * 1e-9, normalised(*_seven_doubles(data, at))
        at += 56


class TfShape:
    """The frames that a TFMessage names. Checking another message for the same is far quicker than reading it."""

    def __init__(self, data: bytes) -> None:
        layout, at = "<I", 4
        for _ in range(_length(data)[0]):
            parent = 4 + _length(data, at + 12)[0]
            names = parent + 4 + _length(data, at + 12 + parent)[0]
            layout += f"12x{names}s56x"
            at += 12 + names + 56
        self._names_in = struct.Struct(layout).unpack_from
        self._names = self._names_in(data)

    def fits(self, data: bytes) -> bool:
        """Whether the message `data`, which is as long, has the same links."""
        return self._names_in(data) == self._names


def frame_and_stamp(data: bytes) -> tuple[str, float]:
    """Of a message that begins with a header."""
    whole, fraction, size = _stamp_and_length(data)
    return frame_name(data[16 : 16 + size].decode(errors="replace")), whole + fraction * 1e-9


def rssi_data(data: bytes) -> RssiData:
    """An RSSIData."""
    start_time_ns, count = _time_and_length(data)
    message, at, signed = RssiData(start_time_ns, [], []), 12, memoryview(data).cast("b").tolist()
    for _ in range(count):
        start = at + 4
        at = start + _length(data, at)[0]
        message.macs.append(data[start:at].decode(errors="replace"))
    (count,) = _length(data, at)
    at += 4
    for _ in range(count):
        start = at + 4
        at = start + _length(data, at)[0]
        message.rssi.append(Readings(signed[start:at]))
    if at != len(data):
        raise ValueError("the lengths in the message do not add up to its size")
    return message
