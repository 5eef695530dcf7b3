"""The clock of the machine that recorded a bag, which need not be the robot's."""

from __future__ import annotations

from itertools import islice
from typing import Iterator

from krp_localization.bags.file import TF_TYPES, Bag
from krp_localization.bags.layout import is_odom_frame
from krp_localization.inputs.clock import skew_of
from krp_localization.messages import LASER_TYPES, seconds

_WITNESSES = 30
_LARGEST_SPREAD_S = 10.0


def bag_skew(bag: Bag) -> float | None:
    """Seconds that the recorder's clock is ahead at the start; None if arrivals bear no relation to the stamps."""
    skews = sorted(skew_of(arrival, stamp) for arrival, stamp in _witnesses(bag))
    if not skews:
        return 0.0
    # Quartiles, because a latched pose arrives long after its stamp.
    low, high = skews[len(skews) // 4], skews[len(skews) * 3 // 4]
    return low if high - low <= _LARGEST_SPREAD_S and len(skews) > 1 else None


def _witnesses(bag: Bag) -> Iterator[tuple[float, float]]:
    """Arrival and stamp of the first messages that the robot itself sent."""
    for kind in (*LASER_TYPES, "Odometry", "PoseWithCovarianceStamped", "PoseStamped"):
        if bag.topics(kind):
            for _, arrival, message in islice(bag.messages(bag.topics(kind)[:1]), _WITNESSES):
                yield arrival, seconds(message.header.stamp)
            return
    moving = [channel.topic for channel in bag.counts if channel.kind in TF_TYPES and not channel.is_static_tf]
    for _, arrival, message in islice(bag.messages(moving), 10 * _WITNESSES):
        # Other links, such as map -> odom, are dated ahead.
        odometry = (link.header for link in message.transforms if is_odom_frame(link.header.frame_id))
        yield from ((arrival, seconds(header.stamp)) for header in odometry)
