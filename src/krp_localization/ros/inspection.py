"""Listening to a running robot for `krp doctor`. Needs no built workspace: publishers describe their own types."""

from __future__ import annotations

import http.client
import socket
import time
import xmlrpc.client
from functools import lru_cache
from typing import Any

import numpy as np
import rosgraph
import rospy
from diagnostic_msgs.msg import DiagnosticArray
from genpy.dynamic import generate_dynamic

from krp_localization.doctor.checks import LASER_TOPIC_TYPES, RobotFacts
from krp_localization.doctor.wiring import MuxEntry, Wiring
from krp_localization.errors import KrpError
from krp_localization.inputs.frames import Frames
from krp_localization.messages import frame_name, laser_scan, occupancy_grid, wifi_scan
from krp_localization.ros.transforms import Transforms
from krp_localization.status import Cause

_TYPES = {
    "scan": LASER_TOPIC_TYPES,
    "rssi": ("krp_localization/RSSIData",),
    "map": ("nav_msgs/OccupancyGrid",),
    "localization_state": ("std_msgs/String",),
    "localization_floor": ("std_msgs/String",),
}
_MASTER_TIMEOUT = 3.0  # s


def inspect_robot(scan_topic: str, odom_frame: str, base_frame: str, patience: float) -> RobotFacts:
    """Listen until everything has been seen, or for `patience` seconds."""
    published = _published_topics()
    if not scan_topic or not rosgraph.names.is_legal_name(scan_topic):
        raise KrpError(f"{scan_topic!r} is not the name of a topic")
    rospy.init_node("krp_doctor", argv=[], anonymous=True, disable_signals=True, disable_rosout=True)
    topics = {name: rospy.resolve_name(name) for name in (*_TYPES, "amcl_pose", "particlecloud")}
    topics["scan"] = rospy.resolve_name(scan_topic)
    facts = RobotFacts(topics, published, ("map", frame_name(odom_frame), frame_name(base_frame)))
    transforms = Transforms(Frames(*facts.frames))
    latest: dict[str, tuple[rospy.AnyMsg, float]] = {}
    expected = [name for name, kinds in _TYPES.items() if published.get(topics[name]) in kinds]
    for name in expected:
        rospy.Subscriber(
            topics[name], rospy.AnyMsg, lambda raw, key: latest.update({key: (raw, rospy.get_time())}), name
        )
    # Only a server that learns has this topic.
    diagnoses = ("learning", "protection") if rospy.resolve_name("wifi_protection") in published else ()
    rospy.Subscriber("/diagnostics", DiagnosticArray, _take_diagnoses, facts)

    deadline = time.monotonic() + patience
    complete = False
    while not complete and time.monotonic() < deadline:
        time.sleep(0.2)
        messages = dict(latest)
        _take_messages(facts, messages)
        _take_links(facts, transforms)
        heard = {*messages, "localization_floor"}  # which is silent on one floor, and else latched beside the state
        complete = heard >= set(expected) and facts.learning.keys() >= set(diagnoses)
        complete = complete and (facts.state in (None, "localized") or bool(facts.reason))
        complete = complete and all(link in facts.links for link in _links(facts))
    time.sleep(0.2)
    _take_messages(facts, dict(latest))
    facts.clock_stopped = rospy.get_time() == 0
    switches = (name for name in rospy.get_param_names() if name.endswith("/first_map_only") and "costmap" in name)
    facts.frozen_costmaps = [
        name for name in switches if name.startswith(rospy.get_namespace()) and rospy.get_param(name)
    ]
    return facts


def inspect_wiring() -> Wiring:
    """What the master knows of the way from the nodes to the base. Call `inspect_robot` first."""
    master = rosgraph.Master(rospy.get_name())
    publishers, subscribers = ({topic: set(nodes) for topic, nodes in ends} for ends in master.getSystemState()[:2])
    velocities = {topic for topic, kind in master.getTopicTypes() if kind == "geometry_msgs/Twist"}
    wiring = Wiring(rospy.get_namespace(), publishers, subscribers, velocities)
    recovery_nodes = wiring.nodes_publishing("localization_state")
    wiring.looks_around = any(rospy.get_param(f"{node}/look_around", False) is True for node in recovery_nodes)
    for node in sorted({node for topic in velocities for node in subscribers.get(topic, ())}):
        inputs, locks = (rospy.get_param(f"{node}/{name}", None) for name in ("topics", "locks"))
        if node.startswith(wiring.namespace) and isinstance(inputs, list) and isinstance(locks, list):
            wiring.mux = node
            wiring.mux_entries = _mux_entries(node, inputs + locks)
    return wiring


def _mux_entries(node: str, entries: list[Any]) -> dict[str, MuxEntry]:
    try:
        return {
            rosgraph.names.resolve_name(entry["topic"], node): MuxEntry(
                float(entry["priority"]), float(entry["timeout"])
            )
            for entry in entries
        }
    except (KeyError, TypeError, ValueError) as error:
        raise KrpError(f"each of the topics and locks of {node} needs a topic, a priority and a timeout") from error


def _published_topics() -> dict[str, str]:
    socket.setdefaulttimeout(_MASTER_TIMEOUT)  # rosgraph offers no other way
    try:
        return dict(rosgraph.Master("/krp_doctor").getPublishedTopics(""))
    except (OSError, ValueError, http.client.HTTPException, xmlrpc.client.Error, rosgraph.MasterException) as error:
        raise KrpError(
            f"no master answers at {rosgraph.get_master_uri()}; start the robot, or set ROS_MASTER_URI"
        ) from error
    finally:
        socket.setdefaulttimeout(None)


def _take_messages(facts: RobotFacts, latest: dict[str, tuple[rospy.AnyMsg, float]]) -> None:
    for name, (raw, arrival) in latest.items():
        if name == "scan":
            facts.laser = laser_scan(_decoded(raw), np.zeros(3), np.zeros(3))
            facts.laser_delay = arrival - facts.laser.t
        elif name == "rssi":
            facts.wifi = wifi_scan(_decoded(raw))
            facts.wifi_delay = arrival - facts.wifi.t
        elif name == "localization_state":
            facts.state = _decoded(raw).data
        elif name == "localization_floor":
            facts.floor = _decoded(raw).data
        elif facts.grid is None:
            message = _decoded(raw)
            facts.grid = occupancy_grid(message)
            facts.frames = (frame_name(message.header.frame_id) or "map", *facts.frames[1:])


def _take_diagnoses(message: DiagnosticArray, facts: RobotFacts) -> None:
    for status in message.status:
        node, _, name = status.name.rpartition(": ")
        is_ours = rosgraph.names.namespace(f"/{node}") == rospy.get_namespace()
        if is_ours and name in ("learning", "protection"):
            facts.learning = {**facts.learning, name: (status.level == status.OK, status.message)}
        elif is_ours and name == "localization":
            values = {pair.key: pair.value for pair in status.values}
            facts.cause = Cause.__members__.get(values.get("cause", "").upper())
            facts.reason = status.message


def _links(facts: RobotFacts) -> list[tuple[str, str]]:
    world, odom, base = facts.frames
    return [(world, odom), (odom, base), *([(base, facts.laser.sensor)] if facts.laser else [])]


def _take_links(facts: RobotFacts, transforms: Transforms) -> None:
    for link in _links(facts):
        if found := transforms.latest(*link):
            t = found[0]
            facts.links[link] = rospy.get_time() - t if t else facts.laser_delay  # static links have no time


def _decoded(raw: rospy.AnyMsg) -> Any:
    connection = raw._connection_header
    return _message_class(connection["type"], connection["message_definition"])().deserialize(raw._buff)


@lru_cache
def _message_class(kind: str, definition: str) -> Any:
    return generate_dynamic(kind, definition)[kind]
