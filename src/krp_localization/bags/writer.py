"""Writing bags that `rosbag play` plays."""

from __future__ import annotations

import math
import re
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, Callable, Iterable, Iterator

import numpy as np
from rosbags.rosbag1 import Writer

from krp_localization.bags import stock_messages as stock
from krp_localization.bags.file import Channel, encode
from krp_localization.bags.floors import UNSURE_S
from krp_localization.building import UNNAMED
from krp_localization.errors import KrpError
from krp_localization.events import LaserScan, WifiScan
from krp_localization.files.atomic import atomic_path
from krp_localization.geometry import between
from krp_localization.radio.survey import Survey

_TICK_NS = 1000
_LAST_NS = 2**31 * 10**9

Write = Callable[[Channel, int, bytes], None]


@contextmanager
def new_bag(path: Path | str) -> Iterator[Write]:
    """A function of channel, arrival in nanoseconds and bytes. The bag appears when the block succeeds."""
    with atomic_path(path) as draft, Writer(draft) as writer:

        @lru_cache(maxsize=None)
        def connection(channel: Channel) -> Any:
            return writer.add_connection(
                channel.topic,
                channel.msgtype,
                msgdef=channel.definition,
                md5sum=channel.md5,
                callerid=channel.publisher,
                latching=int(channel.latched),
            )

        yield lambda channel, arrival_ns, data: writer.write(connection(channel), arrival_ns, data)


def write_run(path: Path | str, events: Iterable[LaserScan | WifiScan]) -> None:
    """Write /scan, /odom, /tf, /tf_static and /rssi so that `read_run` gives `events` back in this order.

    Each laser's frame is its `sensor`; lasers after the first get the topic /scan_<sensor>. Levels become whole dBm.
    """
    with _recording(path) as record:
        mounts: dict[str, Any] = {}
        topics: dict[str, str] = {}
        last = None
        for event in events:
            if isinstance(event, WifiScan):
                record("/rssi", event.t, stock.rssi_data(event))
                continue
            if event.sensor not in mounts:
                mounts[event.sensor] = event.mount
                topics[event.sensor] = "/scan_" + re.sub(r"\W", "_", event.sensor) if topics else "/scan"
                record("/tf_static", event.t, stock.tf_message(event.t, "base_link", mounts))
            if last is None or event.t != last.t:
                velocity = np.zeros(3) if last is None else between(last.odom, event.odom) / (event.t - last.t)
                record("/tf", event.t, stock.tf_message(event.t, "odom", {"base_link": event.odom}))
                record("/odom", event.t, stock.odometry(event.t, event.odom, velocity))
            record(topics[event.sensor], event.t, stock.laser_scan(event))
            last = event


def write_survey_bag(path: Path | str, survey: Survey) -> None:
    """Write /amcl_pose and /rssi, a pose for each scan, and /survey_floor if the survey names floors.

    Where the survey's time runs back, or changes floor too fast for a reader to be sure, it is carried forward.
    """
    floors = [UNNAMED] * len(survey.times) if survey.floors is None else survey.floors.tolist()
    with _recording(path) as record:
        shift, last = 0.0, -math.inf
        for row, (scan, (x, y)) in enumerate(zip(survey.scans(), survey.positions)):
            if scan.t + shift <= last:
                shift = last + 1 - scan.t
            if not row and any(floors):
                record("/survey_floor", scan.t, stock.text(floors[row]))
            elif row and floors[row] != floors[row - 1]:
                record("/survey_floor", last + 2 * UNSURE_S, stock.text(floors[row]))
                shift = max(shift, last + 4 * UNSURE_S - scan.t)
            last = scan.t + shift
            record("/amcl_pose", last, stock.amcl_pose(last, np.array([x, y, 0.0])))
            record("/rssi", last, stock.rssi_data(WifiScan(last, scan.levels)))


@contextmanager
def _recording(path: Path | str) -> Iterator[Callable[[str, float, Any], None]]:
    """A function of topic, time and message. Each message arrives at its time, or just after the one before it."""
    with new_bag(path) as write:
        now = 0

        def record(topic: str, t: float, message: Any) -> None:
            nonlocal now
            now = max(now + _TICK_NS, stock.nanoseconds(t))
            if not 0 <= stock.nanoseconds(t) < _LAST_NS:
                raise KrpError(f"cannot write {path}: ROS has no time stamp for {t:g} s")
            channel = stock.channel(topic, message.__msgtype__)
            write(channel, now, encode(channel, message))

        yield record
