"""`krp doctor` beside a running robot."""

import socket
import sys

import pytest
from support.live_robot import LiveRobot
from support.wifi_tools import StandIns

pytestmark = pytest.mark.ros


@pytest.fixture
def doctor(ros, tmp_path):
    tools = StandIns(tmp_path / "tools")
    tools.hide_real_tools()

    def start(*arguments, **env):
        return ros.start([sys.executable, "-m", "krp_localization", "doctor", *arguments], {**tools.env, **env})

    return start


def test_a_working_robot_passes_without_the_workspace_and_a_wrong_name_is_corrected(ros, site, doctor):
    robot = LiveRobot(ros, site, scan="base_scan", paced_by=("tf",))
    ros.node("mcl", map_file=site.map, scan_topic="base_scan")
    robot.drive(2)
    robot.wifi_clock_error = -300.0
    right, wrong = doctor("--scan-topic", "base_scan", "--model", site.model, PYTHONPATH=""), doctor("--wait", "3")
    robot.drive_until(lambda: not right.running and not wrong.running, limit=1e5)

    assert right.wait() == 0
    for line in (
        "ok   tf        map -> odom",
        "ok   tf        base_link -> laser",
        "ok   model",
        "WiFi scans are stamped",
    ):
        assert line in right.output
    assert wrong.wait() == 1
    assert "fix: use /base_scan" in wrong.output


def test_a_laser_that_is_upside_down_is_named_in_the_log_and_by_the_doctor(ros, site, doctor):
    def mirror(ranges):
        ranges[:] = ranges[::-1].copy()

    robot = LiveRobot(ros, site, paced_by=("best",))
    robot.spoil = mirror
    node = ros.node("krp_localization_rssi", map_file=site.map, localizer="krp")
    robot.drive_until(lambda: "upside down" in robot.diagnosis("localization") and "upside down" in node.output)
    checkup = doctor("--wait", "3")
    robot.drive_until(lambda: not checkup.running, limit=1e5)

    assert checkup.wait() == 1
    assert "FAIL state     lost: the laser's mount is not as tf says" in checkup.output


def test_a_master_that_does_not_answer_is_a_finding(doctor):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        silent.listen()
        checkup = doctor(ROS_MASTER_URI=f"http://127.0.0.1:{silent.getsockname()[1]}")
        assert checkup.wait() == 1
    assert "FAIL ROS       no master answers" in checkup.output
