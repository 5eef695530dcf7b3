"""Whether the guard's lock, its stop and the commands to look around reach the base, and in the right order."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Iterator, Mapping, NamedTuple

from krp_localization.doctor.checks import FAIL, NOTE, OK, WARN, Finding
from krp_localization.navigation.guard import LOOK_AROUND_COMMAND_S

_MANUAL = re.compile("joy|key|teleop")
_EXAMPLE = "as in config/twist_mux.yaml"


class MuxEntry(NamedTuple):
    """One of twist_mux's inputs or locks."""

    priority: float
    timeout: float


@dataclass
class Wiring:
    """The nodes at both ends of each topic, and the parameters that matter. All names are in full."""

    namespace: str = "/"
    publishers: Mapping[str, set[str]] = field(default_factory=dict)
    subscribers: Mapping[str, set[str]] = field(default_factory=dict)
    velocity_topics: set[str] = field(default_factory=set)  # all of the type Twist or TwistStamped
    looks_around: bool = False
    mux: str = ""  # twist_mux's node, if one runs
    mux_entries: Mapping[str, MuxEntry] = field(default_factory=dict)  # by topic
    navigation: str = "move_base"
    controller_status: str = "move_base/status"  # a topic of the node that computes its velocities

    def nodes_publishing(self, name: str) -> set[str]:
        return self.publishers.get(self.namespace + name, set())

    def velocities_of(self, nodes: set[str]) -> list[str]:
        """The topics on which these nodes send velocities."""
        return sorted(topic for topic in self.velocity_topics if nodes & self.publishers.get(topic, set()))


def check_wiring(wiring: Wiring) -> Iterator[Finding]:
    """Nothing is said of a robot that has no guard and does not look around."""
    guard = wiring.nodes_publishing("localization_lock")
    if not guard:
        if wiring.looks_around:
            cure = "start navigation_guard, as look_around:=true does"
            yield _fault(FAIL, "no guard stops the base if the recovery node dies while it looks around", cure)
        return
    faults = [*_lock(wiring), *_stop(wiring, guard), *(_looking(wiring, guard) if wiring.looks_around else ())]
    yield from faults
    if all(fault.level == NOTE for fault in faults):
        yield Finding(OK, "wiring", "the lock holds navigation, and the guard's stop reaches the base")


def _lock(wiring: Wiring) -> Iterator[Finding]:
    topic = wiring.namespace + "localization_lock"
    lock = wiring.mux_entries.get(topic)
    if lock is None:
        if wiring.mux or not wiring.velocities_of(wiring.subscribers.get(topic, set())):
            cure = f"give twist_mux that lock, {_EXAMPLE}"
            yield _fault(WARN, f"nothing obeys {topic}, so navigation drives on while `recovering`", cure)
        return
    if not lock.timeout:
        yield _fault(WARN, "twist_mux stays open if the guard dies", "give its lock a timeout of 3 s")
    for output in wiring.velocities_of({wiring.mux}):
        if not wiring.subscribers.get(output):
            yield _fault(FAIL, f"no base listens to twist_mux on {output}", "remap its cmd_vel_out to the base's topic")
    for planned in _last_velocities(wiring, wiring.nodes_publishing(wiring.controller_status)):
        if planned not in wiring.mux_entries:
            cure = "remap its cmd_vel to twist_mux's input for navigation"
            yield _fault(FAIL, f"{wiring.navigation} commands {planned}, which does not pass twist_mux", cure)
        elif wiring.mux_entries[planned].priority >= lock.priority:
            text = f"the lock does not hold {wiring.navigation}'s {planned}"
            yield _fault(FAIL, text, "give that input a lower priority")


def _last_velocities(wiring: Wiring, nodes: set[str], passed: frozenset[str] = frozenset()) -> Iterator[str]:
    """Where the velocities of these nodes end up, behind filters such as Nav2's smoother and collision monitor."""
    for topic in wiring.velocities_of(nodes):
        listeners = wiring.subscribers.get(topic, set()) - nodes - passed - wiring.nodes_publishing("localization_lock")
        filters = {node for node in listeners if wiring.velocities_of({node})}
        if filters and topic not in wiring.mux_entries:
            yield from _last_velocities(wiring, filters, passed | nodes)
        else:
            yield topic


def _stop(wiring: Wiring, guard: set[str]) -> Iterator[Finding]:
    cure = f"set stop_topic to an input of twist_mux above the lock, {_EXAMPLE}, or to the base's topic"
    topics = wiring.velocities_of(guard)
    if not topics:
        yield _fault(WARN, "the guard sends no stop, so a base without a command timeout drives on", cure)
    for topic in topics:
        if not wiring.subscribers.get(topic, set()) - guard:
            yield _fault(FAIL, f"nobody listens to the guard's stop on {topic}", cure)
        elif _is_masked(wiring, topic):
            yield _fault(FAIL, f"the lock masks the guard's own stop on {topic}", cure)
        elif topic in wiring.velocities_of({wiring.mux}):
            text = f"for half a second the guard's stop on {topic} competes with the joystick"
            yield _fault(NOTE, text, f"set stop_topic to an input of twist_mux, {_EXAMPLE}")


def _looking(wiring: Wiring, guard: set[str]) -> Iterator[Finding]:
    cure = f"give twist_mux the input look_around_vel, {_EXAMPLE}"
    for topic in wiring.velocities_of(wiring.nodes_publishing("localization_state")):
        listeners = wiring.subscribers.get(topic, set())
        entry = wiring.mux_entries.get(topic)
        if not listeners & guard:
            yield _fault(FAIL, f"the guard does not watch {topic}", "remap look_around_vel alike for both nodes")
        if not listeners - guard:
            yield _fault(FAIL, f"no base gets {topic}, so the robot cannot look around", cure)
        elif entry is None:
            yield _fault(WARN, f"{topic} does not pass twist_mux, so a joystick may not override it", cure)
        elif _is_masked(wiring, topic):
            yield _fault(FAIL, f"the lock masks {topic}", "give that input a priority above the lock's")
        else:
            yield from _priorities(wiring, topic, wiring.velocities_of(guard))


def _priorities(wiring: Wiring, topic: str, stops: list[str]) -> Iterator[Finding]:
    looking = wiring.mux_entries[topic]
    for other, entry in wiring.mux_entries.items():
        if _MANUAL.search(other[len(wiring.namespace) :]) and entry.priority <= looking.priority:
            yield _fault(FAIL, f"{other} does not override looking around", f"give it a priority above that of {topic}")
        if other in stops and entry.priority <= looking.priority and not 0 < looking.timeout <= LOOK_AROUND_COMMAND_S:
            text = f"after its last command, {topic} holds back the guard's stop"
            yield _fault(FAIL, text, "give that input a timeout of 0.25 s")


def _is_masked(wiring: Wiring, topic: str) -> bool:
    entry = wiring.mux_entries.get(topic)
    lock = wiring.mux_entries.get(wiring.namespace + "localization_lock")
    return entry is not None and lock is not None and entry.priority < lock.priority


def _fault(level: str, text: str, cure: str) -> Finding:
    return Finding(level, "wiring", text, cure)
