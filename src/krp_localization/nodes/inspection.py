"""Listening to a running robot for `krp doctor`. Needs no built workspace: publishers describe their own types."""

from __future__ import annotations

import posixpath
import time
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray

from krp_localization.doctor.checks import LASER_TOPIC_TYPES, RobotFacts
from krp_localization.doctor.wiring import MuxEntry, Wiring
from krp_localization.errors import KrpError
from krp_localization.inputs.frames import Frames
from krp_localization.messages import frame_name, laser_scan, occupancy_grid, wifi_scan
from krp_localization.nodes.binding import Binding, Delivery, RawMessage
from krp_localization.nodes.transforms import Transforms
from krp_localization.status import Cause

_TYPES = {
    "scan": LASER_TOPIC_TYPES,
    "rssi": ("krp_localization/RSSIData",),
    "map": ("nav_msgs/OccupancyGrid",),
    "localization_state": ("std_msgs/String",),
    "localization_floor": ("std_msgs/String",),
}
_DELIVERY = {"scan": Delivery.BEST_EFFORT, "rssi": Delivery.RELIABLE}  # the others are latched
_VELOCITY_TYPES = ("geometry_msgs/Twist", "geometry_msgs/TwistStamped")


def inspect_robot(ros: Binding, scan_topic: str, odom_frame: str, base_frame: str, patience: float) -> RobotFacts:
    """Listen until everything has been seen, or for `patience` seconds."""
    published = ros.published_topics()
    topics = {name: ros.resolve(name) for name in (*_TYPES, "amcl_pose")}
    topics["particlecloud"] = ros.resolve(ros.stack.cloud_topic)
    topics["scan"] = ros.resolve(scan_topic)
    facts = RobotFacts(topics, published, ("map", frame_name(odom_frame), frame_name(base_frame)))
    transforms = ros.transforms(Frames(*facts.frames))
    latest: dict[str, tuple[RawMessage, float]] = {}
    expected = [name for name, kinds in _TYPES.items() if published.get(topics[name]) in kinds]

    def keep(name: str, raw: RawMessage) -> None:
        latest[name] = raw, ros.now().ros

    for name in expected:
        ros.subscribe_any(topics[name], partial(keep, name), _DELIVERY.get(name, Delivery.LATCHED))
    # Only a server that learns has this topic.
    diagnoses = ("learning", "protection") if ros.resolve("wifi_protection") in published else ()
    ros.subscribe("/diagnostics", DiagnosticArray, partial(_take_diagnoses, facts, ros.namespace))

    deadline = time.monotonic() + patience
    complete = False
    while not complete and time.monotonic() < deadline:
        time.sleep(0.2)
        messages = dict(latest)
        _take_messages(facts, messages)
        _take_links(facts, transforms, ros.now().ros)
        heard = {*messages, "localization_floor"}  # which is silent on one floor, and else latched beside the state
        complete = heard >= set(expected) and facts.learning.keys() >= set(diagnoses)
        complete = complete and (facts.state in (None, "localized") or bool(facts.reason))
        complete = complete and all(link in facts.links for link in _links(facts))
    time.sleep(0.2)
    _take_messages(facts, dict(latest))
    facts.clock_stopped = ros.now().ros == 0
    facts.frozen_costmaps = ros.stack.first_map_only()
    return facts


def inspect_wiring(ros: Binding) -> Wiring:
    """What ROS knows of the way from the nodes to the base."""
    publishers, subscribers, types = ros.graph()
    velocities = {topic for topic, kind in types.items() if kind in _VELOCITY_TYPES}
    wiring = Wiring(ros.namespace, publishers, subscribers, velocities)
    wiring.navigation = ros.stack.name
    wiring.controller_status = ros.stack.controller_status
    recovery_nodes = wiring.nodes_publishing("localization_state")
    wiring.looks_around = any(ros.parameters_of(node).get("look_around") is True for node in recovery_nodes)
    for node in sorted({node for topic in velocities for node in subscribers.get(topic, ())}):
        given = ros.parameters_of(node) if node.startswith(wiring.namespace) else {}
        groups = [given.get(name) for name in ("topics", "locks")]
        if all(isinstance(group, (list, dict)) for group in groups):
            wiring.mux = node
            wiring.mux_entries = _mux_entries(node, groups)
    return wiring


def _mux_entries(node: str, groups: list[Any]) -> dict[str, MuxEntry]:
    """Each group is a list on ROS 1, and goes by names on ROS 2."""
    entries = [entry for group in groups for entry in (group.values() if isinstance(group, dict) else group)]
    try:
        return {
            posixpath.join(posixpath.dirname(node), entry["topic"]): MuxEntry(
                float(entry["priority"]), float(entry["timeout"])
            )
            for entry in entries
        }
    except (KeyError, TypeError, ValueError) as error:
        raise KrpError(f"each of the topics and locks of {node} needs a topic, a priority and a timeout") from error


def _take_messages(facts: RobotFacts, latest: dict[str, tuple[RawMessage, float]]) -> None:
    for name, (raw, arrival) in latest.items():
        if name == "scan":
            facts.laser = laser_scan(raw.parsed(), np.zeros(3), np.zeros(3))
            facts.laser_delay = arrival - facts.laser.t
        elif name == "rssi":
            facts.wifi = wifi_scan(raw.parsed())
            facts.wifi_delay = arrival - facts.wifi.t
        elif name == "localization_state":
            facts.state = raw.parsed().data
        elif name == "localization_floor":
            facts.floor = raw.parsed().data
        elif facts.grid is None:
            message = raw.parsed()
            facts.grid = occupancy_grid(message)
            facts.frames = (frame_name(message.header.frame_id) or "map", *facts.frames[1:])


def _take_diagnoses(facts: RobotFacts, namespace: str, message: DiagnosticArray) -> None:
    for status in message.status:
        node, _, name = status.name.rpartition(": ")
        is_ours = f"/{node}".rpartition("/")[0] + "/" == namespace
        if is_ours and name in ("learning", "protection"):
            facts.learning = {**facts.learning, name: (status.level == status.OK, status.message)}
        elif is_ours and name == "localization":
            values = {pair.key: pair.value for pair in status.values}
            facts.cause = Cause.__members__.get(values.get("cause", "").upper())
            facts.reason = status.message


def _links(facts: RobotFacts) -> list[tuple[str, str]]:
    world, odom, base = facts.frames
    return [(world, odom), (odom, base), *([(base, facts.laser.sensor)] if facts.laser else [])]


def _take_links(facts: RobotFacts, transforms: Transforms, now: float) -> None:
    transforms.poll()
    for link in _links(facts):
        if found := transforms.latest(*link):
            t = found[0]
            facts.links[link] = now - t if t else facts.laser_delay  # static links have no time
