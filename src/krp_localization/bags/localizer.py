"""A bag's run together with what its own localizer, and the localizer's operator, said on the way."""

from __future__ import annotations

from collections import deque
from typing import Iterator, NamedTuple, Union

from krp_localization.bags.file import TF_TYPES, Bag
from krp_localization.bags.layout import Topics, find_layout, is_map_frame, scan_topics, wifi_topics
from krp_localization.bags.maps import map_topic, recorded_maps
from krp_localization.bags.poses import pose_topic
from krp_localization.bags.runs import Placed, events, place
from krp_localization.bags.wire import tf_links
from krp_localization.errors import KrpError
from krp_localization.events import LaserScan, WifiScan
from krp_localization.inputs.tf_buffer import TfBuffer
from krp_localization.messages import laser_scan, planar_pose, seconds
from krp_localization.runtime.events import InitialPose, LocalizerPose, Map, RecordedPose

_LOOK_NS = 120 * 10**9  # of a bag, in which a localizer's tf is looked for

Said = Union[LocalizerPose, RecordedPose, InitialPose, Map]


class _Arrived(NamedTuple):
    arrival: float
    said: Said


def has_localizer(bag: Bag) -> bool:
    """Whether the bag seems to hold a localizer's poses. It is quick, since only the start of tf is read."""
    if any(topic.endswith("/amcl_pose") for topic in bag.topics("PoseWithCovarianceStamped")):
        return True
    moving = [channel.topic for channel in bag.counts if channel.kind in TF_TYPES and not channel.is_static_tf]
    messages = (data for _, _, data in bag.raw(moving, stop_ns=bag.start_ns + _LOOK_NS) if b"map" in data)
    return any(is_map_frame(parent) for data in messages for parent, *_ in tf_links(data))


def run_with_localizer(bag: Bag, topics: Topics, with_maps: bool = False) -> Iterator[LaserScan | WifiScan | Said]:
    """As `runs.read_run`. Before each laser scan comes what had been said by the time it arrived."""
    lasers = scan_topics(bag, topics)
    laser_topic = next(iter(lasers))
    said = _poses(bag, lasers, topics) + _initial_poses(bag, laser_topic) + (_maps(bag, topics) if with_maps else [])
    waiting = deque(sorted(said, key=lambda item: item.arrival))
    due: list[Said] = []

    def convert(placed: Placed) -> LaserScan:
        while waiting and waiting[0].arrival <= placed.record.arrival:
            due.append(waiting.popleft().said)
        return laser_scan(placed.record.message, placed.odom, placed.mount, placed.upside_down)

    for event in events(bag, place(bag, lasers, wifi_topics(bag, topics, laser_topic), topics), convert):
        yield from due
        due.clear()
        yield event


def _poses(bag: Bag, lasers: dict[str, str], topics: Topics) -> list[_Arrived]:
    """map -> odom, which the node follows. Without it, the base's poses from tf or else from a topic."""
    layout = find_layout(bag, lasers, topics)
    if not topics.pose:
        # map -> odom belongs to tf's odometry, and that on a named topic may be another.
        if not topics.odom and (found := list(_in_tf(bag, layout.odom_frame, LocalizerPose))):
            return found
        if found := list(_in_tf(bag, layout.base_frame, RecordedPose)):
            return found
    topic = pose_topic(bag, topics, needed=True)
    if topic is None:
        raise KrpError(
            f"the bag {bag.path} holds no localizer: it has neither map -> {layout.odom_frame} on /tf nor a topic of"
            " poses in the map; record them while the localizer runs, or try --beside mcl"
        )
    poses = (
        (arrival, seconds(message.header.stamp), getattr(message.pose, "pose", message.pose))
        for _, arrival, message in bag.messages([topic])
    )
    return [_Arrived(arrival, RecordedPose(t, planar_pose(pose))) for arrival, t, pose in poses]


def _in_tf(bag: Bag, frame: str, kind: type[LocalizerPose | RecordedPose]) -> Iterator[_Arrived]:
    """Each new pose of `frame` in the map."""
    tf = TfBuffer()
    last_t = None
    for record in bag.messages(bag.topics(*TF_TYPES), tf):
        above = tf.ancestry(frame)[1:]
        # Under another name, the map is the frame in which the odometry's moves.
        world = next(filter(is_map_frame, above), above[0] if above and kind is LocalizerPose else None)
        t = tf.latest_time(world, frame) if world else None
        if world and t is not None and t != last_t and (pose := tf.pose(world, frame, t)) is not None:
            last_t = t
            yield _Arrived(record.arrival, kind(t, pose))


def _initial_poses(bag: Bag, laser_topic: str) -> list[_Arrived]:
    """Those in the laser's namespace or above it, since a bag may hold several robots."""
    topics = [
        topic
        for topic in bag.topics("PoseWithCovarianceStamped")
        if topic.endswith("/initialpose") and laser_topic.startswith(topic[: -len("initialpose")])
    ]
    return [
        _Arrived(arrival, InitialPose(planar_pose(message.pose.pose), seconds(message.header.stamp)))
        for _, arrival, message in bag.messages(topics)
    ]


def _maps(bag: Bag, topics: Topics) -> list[_Arrived]:
    topic = map_topic(bag, topics.map)
    if topic is None:
        raise KrpError(f"the bag {bag.path} has no map topic to tell which floor's map its localizer had")
    return [_Arrived(arrival, Map(grid)) for arrival, grid in recorded_maps(bag, topic)]
