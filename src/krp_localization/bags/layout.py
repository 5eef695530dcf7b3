"""Finding out which of a bag's topics and frames are the robot's."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

from krp_localization.bags.file import TF_TYPES, Bag
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.inputs.pairing import PATIENCE_S
from krp_localization.inputs.tf_buffer import TfBuffer
from krp_localization.messages import LASER_TYPES, frame_name


@dataclass(frozen=True)
class Topics:
    """Names in a bag. Those left out are found from the message types and the tf tree.

    `scan` may list several topics with commas. Giving `odom` takes the odometry from that topic and not from tf.
    `pose` is where a localizer published its poses; giving it likewise leaves tf aside. `map` is the topic of
    the occupancy grid.
    """

    scan: str | None = None
    rssi: str | None = None
    odom: str | None = None
    pose: str | None = None
    odom_frame: str | None = None
    base_frame: str | None = None
    map_frame: str | None = None
    map: str | None = None


AUTOMATIC = Topics()


@dataclass(frozen=True)
class Layout:
    """Where a robot's odometry is. `odom_topic` is None if tf has it; `odom_child` is the frame that it moves."""

    odom_frame: str
    base_frame: str
    odom_child: str
    odom_topic: str | None = None


def is_odom_frame(frame: str) -> bool:
    """Whether the name is like odom, odom_combined or robot1/odom."""
    return "odom" in _leaf(frame)


def is_map_frame(frame: str) -> bool:
    """Whether the name is like map or robot1/map."""
    return _leaf(frame) == "map"


def first_message(bag: Bag, topic: str) -> Any:
    """The first message on `topic`."""
    return next(bag.messages([topic])).message


def scan_topics(bag: Bag, topics: Topics) -> dict[str, str]:
    """The lasers to read, as topic to frame. Of topics that share a frame (scan, scan_filtered), one is enough."""
    named = [bag.topic(LASER_TYPES, name) for name in topics.scan.split(",")] if topics.scan else []
    lasers: dict[str, str] = {}
    found = [topic for kind in LASER_TYPES for topic in bag.topics(kind)]
    for topic in named or found or [bag.topic(LASER_TYPES)]:
        frame = frame_name(first_message(bag, topic).header.frame_id)
        if named or frame not in lasers.values():
            lasers[topic] = frame
    return lasers


def rssi_topic(bag: Bag, topics: Topics, beside: str = "") -> str:
    """The WiFi topic. Among several, the one in the namespace of the topic `beside` is taken."""
    sibling = beside.rpartition("/")[0] + "/rssi"
    wanted = topics.rssi or (sibling if beside and sibling in bag.topics("RSSIData") else None)
    return bag.topic(["RSSIData"], wanted, usual="rssi")


def wifi_topics(bag: Bag, topics: Topics, beside: str) -> list[str]:
    """`rssi_topic` as a list, which is empty for a bag without WiFi."""
    return [rssi_topic(bag, topics, beside)] if topics.rssi or bag.topics("RSSIData") else []


def find_layout(bag: Bag, sensors: dict[str, str], topics: Topics) -> Layout:
    """The odometry of the robot that carries `sensors` (topic to frame). Reads only as far as it must."""
    tf, deadline = TfBuffer(), None
    found: dict[str, Layout | None] = {}
    for topic, arrival, _ in bag.messages([*sensors, *bag.topics(*TF_TYPES)], tf):
        if topic not in sensors:
            found = {} if topics.odom else {name: _layout_in_tf(tf, frame, topics) for name, frame in sensors.items()}
        elif deadline is None:
            deadline = arrival + PATIENCE_S
        if found and all(found.values()):
            break
        if deadline is not None and arrival > deadline and (any(found.values()) or bag.topics("Odometry")):
            break
    layouts = [layout for layout in found.values() if layout]
    if len({layout.odom_frame for layout in layouts}) > 1:
        raise KrpError(f"the bag {bag.path} holds several robots; name the scan topic, one of {', '.join(sensors)}")
    if layouts:
        return layouts[0]
    topic, frame = next(iter(sensors.items()))
    if topics.odom or bag.topics("Odometry"):
        return _layout_on_topic(bag, tf, topic, frame, topics)
    raise KrpError(f"the bag {bag.path} {_why_no_odometry(bag, tf, frame, topics)}")


def base_frame(ancestry: list[str]) -> str:
    """The robot's base among a frame and its ancestors below the odometry: base_link, or else the topmost."""
    return next((frame for frame in ancestry if _leaf(frame) == "base_link"), ancestry[-1])


def _why_no_odometry(bag: Bag, tf: TfBuffer, sensor: str, topics: Topics) -> str:
    """For a bag without an Odometry topic, whose `tf` does not lead from `sensor` to an odometry frame."""
    ancestry = tf.ancestry(sensor)
    for frame in tf.frames():
        if is_odom_frame(tf.ancestry(frame)[1]) and not tf.connects(frame, sensor):
            return f"has no tf from {ancestry[-1]} to {frame}, which the odometry moves; record /tf_static too"
    parents = [parent for child, parent in zip(ancestry, ancestry[1:]) if tf.moves(child) or is_odom_frame(parent)]
    if not all(map(is_map_frame, parents)):
        goal = (topics.odom_frame or "odom") + (f" by {topics.base_frame}" if topics.base_frame else "")
        return f"has no odometry in the frame {goal}: tf leads from {' to '.join(ancestry)}; name the frames"
    cure = "record again while the base's driver publishes it, usually on /odom"
    if bag.topics("JointState"):
        cure += ", or give `krp replay` the joints with --wheels"
    return f"has no odometry at all, so the robot's motion is unknown; {cure}"


def _layout_in_tf(tf: TfBuffer, sensor: str, topics: Topics) -> Layout | None:
    ancestry = tf.ancestry(sensor)
    if topics.odom_frame:
        candidates = [frame for frame in ancestry[1:] if frame == frame_name(topics.odom_frame)]
    else:
        candidates = [frame for frame in ancestry[1:] if is_odom_frame(frame)]
        # Under another name, it is the frame in which a base moves.
        candidates += [
            parent
            for child, parent in zip(ancestry, ancestry[1:])
            if "base" in _leaf(child) and "base" not in _leaf(parent) and not is_map_frame(parent) and tf.moves(child)
        ]
    if not candidates:
        return None
    on_robot = ancestry[: ancestry.index(candidates[0])]
    base = frame_name(topics.base_frame or base_frame(on_robot))
    return Layout(candidates[0], base, on_robot[-1]) if tf.connects(base, sensor) else None


def _layout_on_topic(bag: Bag, tf: TfBuffer, sensor_topic: str, sensor: str, topics: Topics) -> Layout:
    sibling = sensor_topic.rpartition("/")[0] + "/odom"
    topic = bag.topic(["Odometry"], topics.odom or (sibling if sibling in bag.topics("Odometry") else None), "odom")
    message = first_message(bag, topic)
    odom, child = frame_name(message.header.frame_id), frame_name(message.child_frame_id)
    if topics.odom_frame and frame_name(topics.odom_frame) != odom:
        raise KrpError(f"the bag {bag.path} has no odometry in the frame {topics.odom_frame}; {topic} is in {odom}")
    on_robot = [frame for frame in tf.ancestry(sensor) if not is_odom_frame(frame) and not is_map_frame(frame)]
    if not tf.connects(child, sensor):
        child = base_frame(on_robot or [sensor])
        if child == sensor:
            text = f"the bag {bag.path} has no tf for {sensor}; taking it to sit at the robot's centre, facing forward"
            warnings.warn(text, KrpWarning, stacklevel=2)
    base = frame_name(topics.base_frame or child)
    if not tf.connects(base, sensor):
        raise KrpError(f"the bag {bag.path} has no tf from {sensor} to the base frame {base}; it has {child}")
    return Layout(odom, base, child, topic)


def _leaf(frame: str) -> str:
    return frame.rpartition("/")[2]
