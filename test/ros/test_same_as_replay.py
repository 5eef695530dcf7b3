"""A replay predicts the robot: the same events give the same commands in both wirings."""

import inspect
import io
import itertools
import json
import sys

import numpy as np
import pytest
from support.live_robot import HALL, TWINS, LiveRobot, rssi_message
from support.ros import wait_for
from support.wiring import Tap

from krp_localization.building import Building
from krp_localization.events import WifiScan
from krp_localization.formats.maps import read_map
from krp_localization.formats.model import read_model
from krp_localization.messages import laser_scan, wifi_scan
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime import events
from krp_localization.runtime.closed_loop import ClosedLoop
from krp_localization.runtime.parameters import RecoveryParameters

pytestmark = pytest.mark.ros


def summary(command):
    """A command's kind, words and numbers. None for one that only tells people something."""
    if type(command).__name__ in ("Diagnose", "Log"):
        return None
    parts = {**vars(getattr(command, "estimate", command))}
    numbers = [parts.get(name) for name in ("pose", "position", "mean_weight")]
    numbers = [float(one) for part in numbers if part is not None for one in np.nan_to_num(np.ravel(part))]
    return [type(command).__name__, str(parts.get("status", "")), numbers]


NODE = f"""
import json, numpy as np
from krp_localization.cli.nodes import run_node
from krp_localization.nodes.recovery_node import RecoveryNode
from krp_localization.runtime.runtime import Runtime

{inspect.getsource(summary)}
def handle(self, event, now, handle=Runtime.handle):
    answer = handle(self, event, now)
    lines = ["command " + json.dumps(line) for line in map(summary, answer) if line]
    if getattr(event, "field", None):
        lines.append(f"familiarity {{event.field.familiarity.sum():.3f}}")
    print("\\n".join([*lines, "handled " + type(event).__name__]), flush=True)
    return answer

Runtime.handle = handle
run_node("krp_localization_rssi", RecoveryNode)
"""


def as_received(message):
    message.serialize(wire := io.BytesIO())
    return type(message)().deserialize(wire.getvalue())


def test_a_kidnapping_beside_a_deaf_localizer_gives_the_node_and_the_replay_the_same_commands(ros, site):
    live = LiveRobot(ros, site, paced_by=())
    live.robot.put_down(HALL)
    ros.node("rssi_localization_server", trained_model_path=site.model).wait_for_output("serving")
    node = ros.start([sys.executable, "-c", NODE, f"_map_file:={site.map}", "_find_changes:=false"])
    node.wait_for_output("handled Map")
    live.wait_until_heard_by("/krp_localization_rssi")
    parameters = RecoveryParameters(find_changes=False)
    loop = ClosedLoop(parameters, EngineSettings(), Building.of(read_map(site.map)), read_model(site.model))
    tap, already = Tap(loop), node.output.count("command ")

    def kidnapping():
        live.robot.put_down(TWINS[0])
        yield from live.robot.wander(10)

    counts = {"LaserScan": itertools.count(1), "Likelihood": itertools.count(1)}
    for event in itertools.chain(live.robot.wander(8), kidnapping()):
        if isinstance(event, WifiScan):
            kind = "Likelihood"
            loop.on_wifi(wifi_scan(rssi_message(event, live.time_shift)))
        else:
            kind = "LaserScan"
            scan = laser_scan(as_received(live.scan_message(event)), event.odom, event.mount)
            live.localize_at(HALL)
            loop.handle(events.LocalizerPose(scan.t, np.array(HALL)))
            loop.on_scan(scan)
        live.play(event)
        count = next(counts[kind])
        wait_for(lambda: node.output.count(f"handled {kind}") == count, f"the {kind}")  # noqa: B023

    lines = [line[8:] for line in node.output.splitlines() if line.startswith("command ")]
    of_node, of_replay = list(map(json.loads, lines[already:])), list(filter(None, map(summary, tap.commands)))
    assert [command[:2] for command in of_node] == [command[:2] for command in of_replay]
    for (*_, numbers), (*_, expected) in zip(of_node, of_replay):
        assert numbers == pytest.approx(expected, abs=1e-3)
    assert f"familiarity {loop.wifi_field.familiarity.sum():.3f}" in node.output
    assert {"SeedLocalizer", "AskLikelihood", "PublishStatus"} <= {kind for kind, *_ in of_node}
