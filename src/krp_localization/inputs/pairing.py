"""Pairing each scan with the odometry of its own time, and with where its sensor is mounted."""

from __future__ import annotations

import math
from collections import Counter, deque
from typing import Generic, Iterator, NamedTuple, TypeVar

from krp_localization.geometry import Array, is_upside_down
from krp_localization.inputs.frames import TransformTree
from krp_localization.inputs.transform import planar
from krp_localization.timeline import has_restarted

#: How long a transform may take to arrive: the length of tf's own cache.
PATIENCE_S = 10.0
# Where the odometry of a scan's time never comes, as at either end of a bag, the nearest is used if it is this near.
_SLACK_S = 0.25

Message = TypeVar("Message")


class Placement(NamedTuple):
    """The base's pose in the odometry frame at a scan's stamp, and its sensor's pose on the base."""

    odom: Array
    mount: Array
    upside_down: bool


class ScanQueue(Generic[Message]):
    """Messages in order of arrival. A scan waits for its odometry, and what arrived after it waits behind it.

    `placed` counts the scans given out, and `skipped` by frame those that tf could not place.
    """

    def __init__(self, tree: TransformTree, odom_frame: str, base_frame: str) -> None:
        self.placed = 0
        self.skipped: Counter[str] = Counter()
        self._tree, self._odom_frame, self._base_frame = tree, odom_frame, base_frame
        self._waiting: deque[tuple[Message, float, str | None, float]] = deque()
        self._last_stamp = -math.inf

    def __len__(self) -> int:
        return len(self._waiting)

    def add_scan(self, message: Message, arrival: float, frame: str, stamp: float) -> None:
        """Queue a reading of the sensor at `frame`."""
        self._waiting.append((message, arrival, frame, stamp))
        self._last_stamp = stamp

    def add_other(self, message: Message, arrival: float) -> None:
        """Queue a message that only keeps its place in the order."""
        self._waiting.append((message, arrival, None, math.nan))

    def release(self, now: float) -> Iterator[tuple[Message, Placement | None]]:
        """The messages that are ready, the scans with their placement. `now` is on the clock of the arrivals."""
        while self._waiting:
            message, arrival, frame, t = self._waiting[0]
            if frame is None:
                self._waiting.popleft()
                yield message, None
                continue
            may_wait = now - arrival <= PATIENCE_S and not has_restarted(self._last_stamp, t)
            odom = self._tree.lookup(self._odom_frame, self._base_frame, t)
            if odom is None:
                latest = self._tree.latest_time(self._odom_frame, self._base_frame)
                if may_wait and (latest is None or latest < t):
                    return
                odom = self._tree.lookup(self._odom_frame, self._base_frame, t, _SLACK_S)
            # Any mount will do, however old: fixed joints are often sent only once a second.
            mount = self._tree.lookup(self._base_frame, frame, t, math.inf)
            if mount is None and may_wait and not self.placed and not self.skipped[frame]:
                return  # only at the start, so that a laser without a mount does not hold up the others for ever
            self._waiting.popleft()
            if odom is None or mount is None:
                self.skipped[frame] += 1
            else:
                self.placed += 1
                yield message, Placement(planar(odom), planar(mount), is_upside_down(*mount[3:]))
