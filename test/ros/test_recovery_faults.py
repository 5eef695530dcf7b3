"""What goes wrong on real robots. After each fault the nodes must still recover a kidnapping.

One set of nodes meets the faults in turn. The recovery node starts first, before there is a map, a localizer, a server
or a robot, and the robot's frames have the leading slash of tf's first version.
"""

import math
import signal
from types import SimpleNamespace

import numpy as np
import pytest
from support.live_robot import LiveRobot
from support.ros import wait_for

from krp_localization.geometry import compose
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.simulation.laser import Laser

pytestmark = pytest.mark.ros


@pytest.fixture(scope="module")
def ros(module_ros):
    return module_ros


@pytest.fixture(scope="module")
def system(ros, site):
    from nav_msgs.msg import OccupancyGrid as GridMessage

    from krp_localization.nodes.conversion import grid_message

    system = SimpleNamespace(live=LiveRobot(ros, site, prefix="/"), maps=ros.publisher("map", GridMessage, latch=True))
    system.start_server = lambda: ros.node("rssi_localization_server", trained_model_path=site.model)
    parameters = {"base_frame_id": "/base_link", "extra_scan_topics": "[rear_scan, echoes]", "scan_topc": "front"}
    system.node = ros.node("krp_localization_rssi", **parameters)
    system.node.wait_for_output("no map on /map")
    system.localizer, system.server = ros.localizer(), system.start_server()
    system.maps.publish(grid_message(site.world.grid, "/map"))
    system.node.wait_for_output("no laser scan on /scan")
    system.server.wait_for_output("serving")
    return system


@pytest.fixture
def live(system):
    """The robot, localized and without a fault."""
    live = system.live
    live.mend()
    live.drive_until(live.is_recovered)
    live.drive(5)
    return live


def assert_undisturbed(live, seconds, motion="wander"):
    seeds, states = len(live.initial_poses), len(live.states)
    live.drive(seconds, motion)
    assert "lost" not in live.states[states:]
    assert len(live.initial_poses) == seeds
    assert live.is_right()


def test_any_start_order_and_leading_slashes(live):
    live.kidnap_and_recover()


@pytest.mark.parametrize(
    "laser",
    [
        Laser(name="hanging", mount=(0.1, 0.2, 0.4)),
        Laser(name="rear", mount=(-0.2, 0.0, math.pi)),
        Laser(name="round", fan=math.tau, beams=360),
        Laser(name="clockwise", fan=-math.radians(240)),
        Laser(name="depth_camera", fan=math.radians(58)),
    ],
    ids=lambda laser: laser.name,
)
def test_every_kind_of_laser(live, laser):
    live.robot.laser, live.upside_down = laser, ["hanging"]
    assert_undisturbed(live, 5)
    live.kidnap_and_recover()


def test_a_second_laser_on_its_own_topic_is_used(live):
    live.second_laser = Laser(name="second", mount=(-0.2, 0.0, math.pi), fan=math.pi)
    assert_undisturbed(live, 5)
    live.robot.laser = Laser(dropouts=1.0)
    live.robot.put_down()
    live.drive_until(lambda: live.best_is_at(live.robot.pose))


def test_a_laser_with_several_echoes_is_used(live):
    live.multi_echo, live.paced_by = True, ["best"]
    live.robot.put_down()
    live.drive_until(lambda: live.best_is_at(live.robot.pose))


def test_a_mistyped_parameter_is_pointed_out(system):
    assert "scan_topc, which no node reads; did you mean scan_topic?" in system.node.output


def test_invalid_ranges_are_skipped(live):
    def spoil(ranges):
        ranges[0::12], ranges[3::12], ranges[6::12], ranges[9::36] = math.nan, -math.inf, 0.0, math.inf

    live.spoil = spoil
    assert_undisturbed(live, 5)
    live.kidnap_and_recover()


def test_too_few_valid_beams_are_no_kidnapping(live):
    live.spoil = lambda ranges: ranges[2:].fill(math.nan)
    assert_undisturbed(live, 10, "stand")


def test_late_tf(live):
    live.tf_lag = 5
    assert_undisturbed(live, 5)
    live.kidnap_and_recover()


def test_odometry_that_stops_is_named_and_ends_the_trust(live, system):
    live.tf_lag, live.paced_by = math.inf, []
    for event in live.robot.stand(6):
        live.play(event)
    system.node.wait_for_output("tf has no odom -> base_link at the scans' times")
    wait_for(lambda: live.states[-1] == "recovering", "the state to follow")


def test_time_jumping_back(live):
    live.time_shift -= 600
    live.kidnap_and_recover()
    live.drive_until(lambda: live.diagnosis("wifi") == "ok")


@pytest.mark.parametrize("minutes", [-7, 4])
def test_the_wifi_laptops_clock_minutes_off(live, system, minutes):
    live.wifi_clock_error = 60 * minutes
    live.drive_until(lambda: "scanner's clock" in system.node.output)
    live.drive(10)
    live.kidnap_into_twin_room_and_recover()


def test_a_nan_cloud_from_a_localizer_that_is_right(ros, live):
    from krp_localization.ros.wire import PackedPoses

    ros.publish_once("particlecloud", PackedPoses.of(np.full((9, 3), np.nan), "map", live.t), "/krp_localization_rssi")
    assert_undisturbed(live, 10, "stand")


def test_a_localizer_that_sends_no_more_transforms_is_reseeded(live, system):
    system.localizer.send(signal.SIGSTOP)
    live.paced_by, seeds = ["best"], len(live.initial_poses)
    live.drive(1, "stand")
    try:
        live.drive_until(lambda: len(live.initial_poses) > seeds, "stand")
        assert live.states[-1] != "localized"
    finally:
        system.localizer.send(signal.SIGCONT)


def test_a_new_map_while_running(live, system, site):
    from krp_localization.nodes.conversion import grid_message

    grid, maps = site.world.grid, system.node.output.count("watching on a map")
    system.maps.publish(grid_message(grid, "map"))
    live.drive(5)
    live.drive_until(live.is_recovered)  # stock amcl falls back on the pose it last saved
    assert system.node.output.count("watching on a map") == maps  # the same map again is no news

    cells = grid.cells.copy()
    cells[tuple(np.argwhere(cells == FREE)[0])] = OCCUPIED
    system.maps.publish(grid_message(OccupancyGrid(cells, grid.resolution, grid.origin), "map"))
    live.drive(5)
    live.drive_until(live.is_recovered)
    assert system.node.output.count("watching on a map") == maps  # and a touch-up restarts nothing

    live.silent_wifi = True
    moved = OccupancyGrid(grid.cells, grid.resolution, (grid.origin[0] + 3.0, grid.origin[1] + 1.5))
    system.maps.publish(grid_message(moved, "map"))
    try:
        live.drive_until(lambda: live.is_at(compose((3.0, 1.5, 0), live.robot.pose)), limit=300)
        system.server.wait_for_output("trained on another map")
    finally:
        system.maps.publish(grid_message(grid, "map"))


def test_the_scanner_gone_and_back(live):
    live.silent_wifi = True
    assert_undisturbed(live, 25)
    live.drive_until(lambda: live.diagnosis("wifi").startswith("laser only: no WiFi scan"), "stand", limit=1000)
    live.silent_wifi = False
    live.kidnap_into_twin_room_and_recover()


@pytest.mark.parametrize("how", ["killed", "hanging"])
def test_the_server_gone_and_back(live, system, how):
    system.server.send(signal.SIGKILL if how == "killed" else signal.SIGSTOP)
    assert_undisturbed(live, 25)
    live.drive_until(lambda: "rssi_localization_server" in live.diagnosis("wifi"), "stand", limit=1000)
    assert live.diagnosis("wifi").startswith("laser only")
    system.server.kill()
    system.server = system.start_server()
    system.server.wait_for_output("serving")
    live.kidnap_into_twin_room_and_recover()


def test_the_localizer_killed_and_restarted(ros, live, system):
    system.localizer.kill()
    live.paced_by = ["best"]
    live.drive_until(lambda: live.states[-1] != "localized")
    live.robot.put_down()
    live.drive(10)
    assert live.states[-1] != "localized"
    system.localizer = ros.localizer()
    live.mend()
    live.drive_until(live.is_recovered)
