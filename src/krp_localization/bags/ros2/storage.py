"""What the two kinds of file in a ROS 2 bag have in common."""

from __future__ import annotations

from pathlib import Path
from typing import Collection, Iterator, NamedTuple, Protocol

_BLOCK = 1 << 20


class Topic(NamedTuple):
    """A topic as the recorder described it. `definition` is empty in most bags from before ROS 2 Iron."""

    name: str
    msgtype: str
    serialization: str
    definition: str
    qos: str


class Storage(Protocol):
    """One file: the number of messages on each topic, and the first and last arrival in nanoseconds."""

    counts: dict[Topic, int]
    first_ns: int
    last_ns: int

    def messages(self, topics: Collection[Topic], start_ns: int, stop_ns: int) -> Iterator[tuple[Topic, int, bytes]]:
        """Topic, arrival and bytes of each message from `start_ns` to just before `stop_ns`, in order of arrival."""


def saved_size(path: Path) -> int:
    """The size without the zeros at the end. After a power cut, they stand for what never reached the disk."""
    end = path.stat().st_size
    with path.open("rb") as file:
        while end:
            start = file.seek(max(end - _BLOCK, 0))
            end = start + len(file.read(end - start).rstrip(b"\0"))
            if end > start:
                break
    return end
