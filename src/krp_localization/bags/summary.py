"""What a bag holds, and what the package would make of it."""

from __future__ import annotations

from collections import Counter
from datetime import datetime, timezone
from pathlib import Path
from typing import Callable, Iterator

from krp_localization.bags.file import Bag
from krp_localization.bags.floors import floor_changes, floor_topic
from krp_localization.bags.layout import AUTOMATIC, find_layout, rssi_topic, scan_topics
from krp_localization.bags.poses import recorded_poses
from krp_localization.bags.runs import wifi_scans
from krp_localization.errors import KrpError
from krp_localization.messages import LASER_TYPES


def summary_lines(path: Path | str) -> Iterator[str]:
    """Times, then the lasers, odometry, WiFi and poses found, then a line for each topic."""
    with Bag(path) as bag:
        duration = (bag.end_ns - bag.start_ns) / 1e9
        yield f"{'bag':10}{path}"
        for name, t in (("start", bag.start_ns / 1e9), ("end", bag.end_ns / 1e9)):
            yield f"{name:10}{t:.3f} ({datetime.fromtimestamp(t, timezone.utc):%Y-%m-%d %H:%M:%S} UTC)"
        yield f"{'duration':10}{duration:.1f} s"
        for name, describe in (("lasers", _lasers), ("odometry", _odometry), ("WiFi", _wifi), ("poses", _poses)):
            yield f"{name:10}{_or_why_not(describe, bag)}"
        if floors := _or_why_not(_floors, bag, ""):
            yield f"{'floors':10}{floors}"
        counts: Counter[tuple[str, str]] = Counter()
        for channel, count in bag.counts.items():
            counts[channel.topic, channel.msgtype.replace("/msg/", "/")] += count
        width = max(len(topic) for topic, _ in [*counts, ("topic", "")])
        yield f"\n{'topic':{width}}  {'messages':>9}  {'Hz':>7}  type"
        for (topic, msgtype), count in sorted(counts.items()):
            rate = f"{count / duration:.2f}" if count > 1 and duration else ""
            yield f"{topic:{width}}  {count:9}  {rate:>7}  {msgtype}"


def _or_why_not(describe: Callable[[Bag], str | None], bag: Bag, nothing: str = "none") -> str:
    try:
        return describe(bag) or nothing
    except KrpError as error:
        return str(error).replace(f" {bag.path} ", " ")


def _lasers(bag: Bag) -> str:
    lasers = scan_topics(bag, AUTOMATIC) if bag.topics(*LASER_TYPES) else {}
    return ", ".join(f"{topic} in {frame}" for topic, frame in lasers.items())


def _odometry(bag: Bag) -> str:
    if not bag.topics(*LASER_TYPES):
        return ", ".join(bag.topics("Odometry"))
    layout = find_layout(bag, scan_topics(bag, AUTOMATIC), AUTOMATIC)
    return f"{layout.odom_frame} -> {layout.base_frame}, from {layout.odom_topic or 'tf'}"


def _wifi(bag: Bag) -> str | None:
    if not bag.topics("RSSIData"):
        return None
    addresses = {address for scan in wifi_scans(bag, AUTOMATIC) for address in scan.levels}
    return f"{rssi_topic(bag, AUTOMATIC)}, {len(addresses)} access points"


def _poses(bag: Bag) -> str | None:
    poses = recorded_poses(bag, AUTOMATIC)
    if poses is None:
        return None
    return f"{len(poses.times)} in the map, {(~poses.certain).sum()} uncertain, {poses.jumps().sum()} jumps"


def _floors(bag: Bag) -> str:
    names = dict.fromkeys(repr(name) for _, name in floor_changes(bag) if name)
    return f"{', '.join(names)}, from {floor_topic(bag)}" if names else ""
