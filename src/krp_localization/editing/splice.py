"""Cropping bags and joining them, as in section 3.4 of the 2019 manual."""

from __future__ import annotations

import warnings
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import median
from typing import Iterator, NamedTuple, Sequence

from krp_localization.bags.file import Bag, Channel
from krp_localization.bags.floors import FLOOR_TOPICS
from krp_localization.bags.layout import AUTOMATIC, Topics, find_layout, scan_topics
from krp_localization.bags.recorder_clock import bag_skew
from krp_localization.bags.writer import new_bag
from krp_localization.editing.editor import Editor
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.files.inputs import refuse_overwriting
from krp_localization.messages import LASER_TYPES, seconds

# What a localizer and this package said during the recording. Played back, it would mix with what they say now.
_LOCALIZER_TOPICS = {
    *("particlecloud", "initialpose", "initial_floor", "localization_state"),
    *("rssi_poses", "rssi_pose_best", "rssi_mean_weight"),
}
_FOR_REFERENCE = {"amcl_pose": "reference_pose", "localization_floor": "reference_floor"}
_GAP_WITHOUT_PACE_NS = 100_000_000
_DATE_S = 1e7


class Piece(NamedTuple):
    """The messages of `bag` that arrived from `start_ns` to just before `stop_ns`."""

    bag: Bag
    start_ns: int
    stop_ns: int


class Spliced(NamedTuple):
    """A piece in the output: the seconds added to its stamps, and the new stamps of its first laser's scans."""

    shift: float
    scan_times: list[float]


def crop(
    source: Path | str,
    output: Path | str,
    start: float = 0.0,
    end: float | None = None,
    keep_localization: bool = False,
) -> None:
    """Copy the part from `start` to `end`: seconds into the bag, or ROS times that are dates."""
    refuse_overwriting([output], [source])
    with Bag(source) as bag:
        duration = (bag.end_ns - bag.start_ns) / 1e9
        offsets = [_offset(bag, t) for t in (start, duration if end is None else end)]
        if not (0 <= offsets[0] <= duration and offsets[0] <= offsets[1]):
            asked = f"from {start:.10g} s" + ("" if end is None else f" to {end:.10g} s")
            raise KrpError(
                f"cannot crop {source} {asked}: it lasts {duration:.1f} s, and the end must follow the start"
            )
        stop_ns = bag.end_ns if offsets[1] >= duration else bag.start_ns + round(offsets[1] * 1e9)
        piece = Piece(bag, bag.start_ns + round(offsets[0] * 1e9), stop_ns + 1)
        splice([piece], output, keep_localization=keep_localization)


def concat(
    sources: Sequence[Path | str], output: Path | str, topics: Topics = AUTOMATIC, keep_localization: bool = False
) -> list[Spliced]:
    """Join whole bags in the order given."""
    refuse_overwriting([output], sources)
    with ExitStack() as stack:
        bags = [stack.enter_context(Bag(source)) for source in sources]
        return splice([Piece(bag, bag.start_ns, bag.end_ns + 1) for bag in bags], output, topics, keep_localization)


def splice(
    pieces: Sequence[Piece], output: Path | str, topics: Topics = AUTOMATIC, keep_localization: bool = False
) -> list[Spliced]:
    """Write `pieces` one after the other, so that neither the clock nor the odometry shows a seam."""
    first = pieces[0].bag
    # Without a laser no localizer can run on the bag, and its poses are what a survey needs.
    keep_localization = keep_localization or not first.topics(*LASER_TYPES)
    editor = Editor(_odom_frame(first, topics), keep_localization)
    skews = {bag: bag_skew(bag) for bag in {piece.bag for piece in pieces}}
    results: list[Spliced] = []
    latched: dict[str, bytes] = {}
    now_ns, beats_ns = 0, [0]
    with new_bag(output) as write:
        for piece in pieces:
            bag, pace = piece.bag, _pace_topic(piece.bag, topics)
            delay_ns = _delay(piece, pace, now_ns, beats_ns) if results else 0
            shift_ns = delay_ns + round(((skews[bag] or 0.0) - (skews[first] or 0.0)) * 1e9)
            editor.start_piece(bag, shift_ns, skews[bag], piece.start_ns / 1e9 if results else None)
            scan_times, beats_ns = [], []
            for channel, arrival_ns, data in _messages(piece, keep_localization, is_first=not results):
                # A localizer restarts when the map is published again.
                if channel.latched and channel.kind == "OccupancyGrid" and latched.get(channel.topic) == data:
                    continue
                latched[channel.topic] = data
                edited = editor.edit(channel, arrival_ns / 1e9, data)
                if edited is None:
                    continue
                now_ns = arrival_ns + delay_ns
                write(_output_channel(channel, keep_localization), now_ns, edited)
                if channel.topic == pace:
                    beats_ns.append(now_ns)
                    scan_times.append(seconds(bag.decode(channel, edited).header.stamp))
            results.append(Spliced(shift_ns / 1e9, scan_times))
    return results


def _offset(bag: Bag, t: float) -> float:
    """`t` as seconds into the bag. It is a ROS time if it is a date, which no bag is long enough to reach."""
    return max(t - bag.start_ns / 1e9, 0.0) if t > _DATE_S else t


def _odom_frame(bag: Bag, topics: Topics) -> str | None:
    """The odometry frame, whatever its name. A bag without one can be edited all the same."""
    with suppress(KrpError), warnings.catch_warnings():
        warnings.simplefilter("ignore", KrpWarning)
        return find_layout(bag, scan_topics(bag, topics), topics).odom_frame
    return topics.odom_frame


def _pace_topic(bag: Bag, topics: Topics) -> str | None:
    """The topic whose rate is kept across a seam."""
    return next(iter(scan_topics(bag, topics) if bag.topics(*LASER_TYPES) else bag.topics("Odometry")), None)


def _delay(piece: Piece, pace: str | None, now_ns: int, beats_ns: list[int]) -> int:
    """What to add to the piece's arrivals, so that its first beat comes one period after the last of `beats_ns`."""
    beat = next(piece.bag.raw([pace] if pace else [], piece.start_ns, piece.stop_ns), None)
    if beat is None or len(beats_ns) < 2:
        return now_ns + _GAP_WITHOUT_PACE_NS - piece.start_ns
    period_ns = int(median(later - earlier for earlier, later in zip(beats_ns, beats_ns[1:])))
    return max(beats_ns[-1] + period_ns - beat[1], now_ns + 1 - piece.start_ns)


def _messages(piece: Piece, keep_localization: bool, is_first: bool) -> Iterator[tuple[Channel, int, bytes]]:
    """The piece's messages, led by the latched ones that a listener at its start would have been sent."""
    bag = piece.bag
    unwanted = {"clock"} if keep_localization else {"clock", *_LOCALIZER_TOPICS}
    wanted = [channel for channel in bag.counts if channel.topic.rpartition("/")[2] not in unwanted]
    lasting = {channel.topic for channel in wanted if channel.is_static_tf or (channel.latched and is_first)}
    lasting |= {channel.topic for channel in wanted if channel.topic.rpartition("/")[2] in FLOOR_TOPICS}
    # Of tf_static every message counts, and of other topics each publisher's last.
    before = bag.raw(lasting, 0, piece.start_ns)
    earlier = {(channel, data if channel.is_static_tf else b""): data for channel, _, data in before}
    messages = bag.raw({channel.topic for channel in wanted}, piece.start_ns, piece.stop_ns)
    leading = next(messages, None)
    if leading is None:
        start, stop = ((t - bag.start_ns) / 1e9 for t in piece[1:])
        raise KrpError(f"the bag {bag.path} has no message from {start:.3f} s to {stop:.3f} s")
    yield from ((channel, leading[1], data) for (channel, _), data in earlier.items())
    yield leading
    yield from messages


def _output_channel(channel: Channel, keep_localization: bool) -> Channel:
    if channel.is_static_tf:
        return channel._replace(latched=True, publisher=None)
    namespace, _, name = channel.topic.rpartition("/")
    if name in _FOR_REFERENCE and not keep_localization:
        return channel._replace(topic=f"{namespace}/{_FOR_REFERENCE[name]}")
    return channel
