"""`learn:=`, as a user who has never surveyed meets it."""

import re
import signal
import sys

import numpy as np
import pytest
from support.live_robot import HALL, TWINS, LiveRobot
from support.ros import wait_for
from support.wifi_tools import StandIns

from krp_localization.formats.learning_log import LOG, read_records
from krp_localization.formats.surveys import read_survey

pytestmark = pytest.mark.ros

MAIN = "krp_localization_rssi.launch"


def protected_share(live):
    found = re.search(r"protects (\d+)%", live.diagnosis("protection"))
    return int(found[1]) / 100 if found else 0.0


def test_from_an_empty_folder_through_a_kill_to_recovery_from_a_look_alike(ros, site, tmp_path):
    from visualization_msgs.msg import Marker

    folder, live = tmp_path / "my robot", LiveRobot(ros, site)
    arguments = {"localizer": ros.best_localizer, "map": site.map, "learn": folder, "trained_model_path": "none"}
    live.robot.put_down(HALL)
    first, squares = ros.launch(MAIN, **arguments), ros.listen("/wifi_protection", Marker)
    live.drive_until(lambda: live.is_recovered() and live.diagnosis("protection"), "stand", limit=1e4)
    for pose in (*TWINS, HALL, *TWINS, HALL):
        live.drive_to(pose)
    live.drive_until(lambda: protected_share(live) > 0.9, "stand", limit=1e4)
    wait_for(lambda: squares and len(squares[-1].points) > 10, "the driven floor in RViz")
    first.kill_with_nodes()

    survey, truth = read_survey(folder), live.robot.truth
    true = [np.interp(survey.times - live.time_shift, truth.times, truth.poses[:, axis]) for axis in (0, 1)]
    assert np.hypot(*(survey.positions.T - true)).max() < 0.5

    ros.launch(MAIN, **arguments).wait_for_output(f"which has {len(survey.times)} scans")
    live.drive(2, "stand")
    live.kidnap_into_twin_room_and_recover()
    live.drive_until(live.is_recovered)

    tools = StandIns(tmp_path / "tools")
    tools.hide_real_tools()
    doctor = ros.start([sys.executable, "-m", "krp_localization", "doctor"], tools.env)
    live.drive_until(lambda: not doctor.running, limit=1e5)
    assert re.search(r"ok   learning  WiFi protects \d+% of the \d+ m² driven", doctor.output)


def test_a_server_that_hangs_holds_up_nothing_and_misses_no_record(ros, site, tmp_path):
    live, model = LiveRobot(ros, site), site.model.read_bytes()
    server = ros.node(
        "rssi_localization_server", env={"ROS_HOME": str(tmp_path)}, trained_model_path=site.model, learn=True
    )
    ros.node("krp_localization_rssi", localizer="krp", map_file=site.map, learn=True)
    live.robot.put_down(HALL)
    live.drive_until(lambda: live.is_recovered() and live.diagnosis("protection"), limit=1e4)
    server.send(signal.SIGSTOP)
    stopped_at = live.t
    live.drive(60)
    assert live.is_recovered()
    server.send(signal.SIGCONT)

    def learned_meanwhile():
        return sum(record.t > stopped_at for record in read_records(tmp_path / "krp_learned" / LOG))

    wait_for(lambda: learned_meanwhile() >= 10, "the records of that minute")
    server.stop()
    assert (tmp_path / "krp_learned" / "model.npz").exists()
    assert site.model.read_bytes() == model
