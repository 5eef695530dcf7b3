"""Each case changes one thing in a robot that has the shipped twist_mux configuration."""

from pathlib import Path

import pytest
import yaml

from krp_localization.doctor.checks import FAIL, NOTE, OK, WARN
from krp_localization.doctor.wiring import MuxEntry, Wiring, check_wiring

SHIPPED = yaml.safe_load((Path(__file__).parents[2] / "config" / "twist_mux.yaml").read_text())
ENTRIES = {f"/{e['topic']}": MuxEntry(e["priority"], e["timeout"]) for e in SHIPPED["topics"] + SHIPPED["locks"]}
PUBLISHED = {
    "guard": "localization_lock stop_vel",
    "recovery": "localization_state look_around_vel",
    "move_base": "move_base/status nav_vel",
    "mux": "cmd_vel",
}


def findings(entries=None, base="cmd_vel", watched="look_around_vel", **published):
    entries = {topic: entry for topic, entry in {**ENTRIES, **(entries or {})}.items() if entry}
    subscribed = {"mux": " ".join(topic[1:] for topic in entries), "base": base, "guard": watched}
    subscribed["smoother"] = "raw_vel"
    ends = [{}, {}]
    for nodes, topics_of in zip(ends, ({**PUBLISHED, **published}, subscribed)):
        for node, topics in topics_of.items():
            for topic in topics.split():
                nodes.setdefault(f"/{topic}", set()).add(node)
    velocities = {topic for nodes in ends for topic in nodes if topic.endswith("_vel")}
    return list(check_wiring(Wiring("/", *ends, velocities, True, "mux", entries)))


def test_the_shipped_configuration_has_no_fault():
    assert [finding.level for finding in findings()] == [OK]


def test_a_robot_without_a_guard_hears_nothing_of_it():
    assert not list(check_wiring(Wiring()))


@pytest.mark.parametrize(
    ("change", "level", "text"),
    [
        ({"guard": ""}, FAIL, "no guard stops the base"),
        ({"entries": {"/localization_lock": None}}, WARN, "nothing obeys"),
        ({"entries": {"/localization_lock": MuxEntry(50, 0)}}, WARN, "stays open if the guard dies"),
        ({"base": "base_vel"}, FAIL, "no base listens"),
        ({"move_base": "move_base/status cmd_vel"}, FAIL, "does not pass twist_mux"),
        ({"entries": {"/nav_vel": MuxEntry(50, 0.5)}}, FAIL, "does not hold move_base"),
        ({"guard": "localization_lock"}, WARN, "sends no stop"),
        ({"guard": "localization_lock nav_vel"}, FAIL, "masks the guard's own stop"),
        ({"guard": "localization_lock cmd_vel"}, NOTE, "competes with the joystick"),
        ({"entries": {"/stop_vel": None}}, FAIL, "nobody listens to the guard's stop"),
        ({"watched": ""}, FAIL, "does not watch"),
        ({"entries": {"/look_around_vel": None}}, FAIL, "cannot look around"),
        ({"recovery": "localization_state cmd_vel", "watched": "cmd_vel"}, WARN, "joystick may not override"),
        ({"entries": {"/look_around_vel": MuxEntry(40, 0.25)}}, FAIL, "masks /look_around_vel"),
        ({"entries": {"/joy_vel": MuxEntry(65, 1)}}, FAIL, "/joy_vel does not override"),
        ({"entries": {"/look_around_vel": MuxEntry(70, 1)}}, FAIL, "holds back the guard's stop"),
    ],
)
def test_each_fault_is_named(change, level, text):
    (fault,) = (finding for finding in findings(**change) if finding.level != OK)
    assert fault.level == level
    assert text in fault.text


@pytest.mark.parametrize(("output", "levels"), [("nav_vel", [OK]), ("cmd_vel", [FAIL])])
def test_the_velocities_are_followed_through_a_smoother(output, levels):
    found = findings(move_base="move_base/status raw_vel", smoother=output)
    assert [finding.level for finding in found] == levels
