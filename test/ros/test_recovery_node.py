"""The launch file beside a simulated robot: each localizer and strategy."""

import sys

import numpy as np
import pytest
from support.live_robot import TWINS, LiveRobot
from support.ros import Ros, wait_for

from krp_localization.geometry import compose

pytestmark = pytest.mark.ros


def launch(ros, site, **arguments):
    return ros.launch("krp_localization_rssi.launch", map=site.map, trained_model_path=site.model, **arguments)


@pytest.fixture(scope="class")
def class_ros(ros_environment, tmp_path_factory):
    with Ros(ros_environment, tmp_path_factory.mktemp("beside")) as session:
        yield session


@pytest.fixture(scope="class")
def launched(class_ros, site):
    live = LiveRobot(class_ros, site, base="base_footprint", scan="base_scan")
    launch(class_ros, site, localizer=class_ros.best_localizer, config="youbot")
    return live


class TestBesideALocalizer:
    """Stock amcl where it is installed, and `mcl` elsewhere, on the youBot's topics and frames."""

    @pytest.fixture
    def ros(self, class_ros):
        return class_ros

    @pytest.fixture
    def live(self, launched):
        launched.drive_until(launched.is_recovered)
        launched.drive(5)
        return launched

    def test_a_right_localizer_is_left_alone(self, live):
        seeds, states = len(live.initial_poses), len(live.states)
        live.drive(30)
        assert live.is_right()
        assert len(live.initial_poses) == seeds
        assert "lost" not in live.states[states:]

    def test_a_kidnapping_is_announced_and_put_right(self, ros, live):
        from std_msgs.msg import Float32

        from krp_localization.ros.wire import PackedPoses

        clouds, weights = ros.listen("rssi_poses", PackedPoses), ros.listen("rssi_mean_weight", Float32)
        live.drive_until(lambda: weights)
        states = len(live.states)
        live.kidnap_and_recover()
        assert "lost" in live.states[states:]
        seed = live.initial_poses[-1]
        assert seed.header.frame_id == "map"
        assert all(0 < seed.pose.covariance[index] < 0.25 for index in (0, 7, 35))
        assert len(wait_for(lambda: clouds, "rssi_poses")[-1].table) == 5000
        assert all(0 <= weight.data < 1 for weight in weights)

    def test_an_operators_pose_is_heard_and_the_nodes_own_is_not(self, ros, live):
        from krp_localization.nodes.conversion import gaussian_message

        (process,) = ros.processes
        assert "operator" not in process.output
        nudged = compose(live.robot.pose, (0.1, 0, 0))
        message = gaussian_message(nudged, np.eye(3) * 0.01, "/map", live.t)
        operator = ros.publisher("initialpose", type(message))
        wait_for(lambda: operator.get_num_connections() == 3, "the localizer, the node and this test to subscribe")
        seeds = len(live.initial_poses)
        operator.publish(message)
        live.drive_until(lambda: "operator" in process.output, "stand")
        live.drive(10)
        assert live.is_recovered()
        assert len(live.initial_poses) == seeds + 1

    def test_global_localization_starts_over_and_ends_right(self, ros, live):
        from krp_localization.srv import RSSIParticleInit

        states = len(live.states)
        ros.call("global_localization_rssi", RSSIParticleInit, nsamples=0)
        live.drive_until(lambda: len(live.states) > states)
        live.drive_until(live.is_recovered)


def test_as_its_own_localizer_it_owns_tf(ros, site):
    from krp_localization.nodes.conversion import gaussian_message

    live = LiveRobot(ros, site)
    launch(ros, site, localizer="krp")
    live.drive_until(live.is_recovered)
    live.kidnap_and_recover()
    assert not live.initial_poses

    # Without WiFi only the operator can tell the room from its twin.
    live.silent_wifi = True
    live.robot.put_down(TWINS[0])
    live.drive(1, "stand")
    for told in TWINS[::-1]:
        ros.publish_once(
            "initialpose", gaussian_message(told, np.eye(3) * 0.01, "map", live.t), "/krp_localization_rssi"
        )
        live.drive_until(lambda told=told: live.is_at(told), "stand", limit=20)


def test_while_the_engine_hangs_tf_goes_on_and_the_trust_expires(ros, site, tmp_path):
    """The engine is made to hang, as in an endless search, while a file exists."""
    from std_msgs.msg import Float32

    from krp_localization.nodes.conversion import gaussian_message

    hang = tmp_path / "hang"
    script = f"""
import os, time
from krp_localization.recovery.engine import Engine
from krp_localization.cli.nodes import run_node
from krp_localization.nodes.recovery_node import RecoveryNode

def on_scan(self, scan, on_scan=Engine.on_scan):
    while os.path.exists({str(hang)!r}):
        time.sleep(0.01)
    print("took %.1f" % scan.t)
    return on_scan(self, scan)

Engine.on_scan = on_scan
run_node("krp_localization_rssi", RecoveryNode)
"""
    live, scores = LiveRobot(ros, site), ros.listen("localization_score", Float32)
    node = ros.start([sys.executable, "-c", script, "_localizer:=krp", f"_map_file:={site.map}"])
    ros.publish_once("initialpose", gaussian_message(live.robot.pose, np.eye(3), "map", 0), "/krp_localization_rssi")
    live.drive_until(lambda: live.states[-1:] == ["localized"])
    live.drive_until(lambda: scores and scores[-1].data > 0.9)
    hang.touch()
    taken, live.paced_by = node.output.count("took"), ["tf"]
    live.drive(20)  # returns once tf has answered a hundred scans
    wait_for(lambda: live.states[-1] == "recovering" and "or hangs" in live.diagnosis("localization"), "the expiry")
    wait_for(lambda: scores[-1].data == 0, "the score to expire too")
    hang.unlink()
    node.wait_for_output(f"took {live.t:.1f}")
    assert node.output.count("took") <= taken + 2  # the scan that hung, and the newest


def test_the_manuals_method_injects_particles_into_mcl(ros, site):
    from krp_localization.srv import RSSIParticleInit

    from krp_localization.ros.wire import PackedPoses

    live = LiveRobot(ros, site, paced_by=["tf"])
    clouds = ros.listen("rssi_poses", PackedPoses)
    launch(ros, site, localizer="krp", strategy="mean_weight")
    live.drive_until(live.is_recovered, limit=300)
    injections = len(clouds)
    live.robot.put_down()
    live.drive_until(lambda: len(clouds) > injections and "lost" in live.states)
    live.drive_until(live.is_recovered, limit=300)
    assert len(clouds[-1].table) == 5000
    assert not live.initial_poses

    ros.call("global_localization_rssi", RSSIParticleInit, nsamples=700)
    assert wait_for(lambda: [cloud for cloud in clouds if len(cloud.table) == 700], "700 particles")


def test_the_manuals_method_gives_a_gaussian_to_a_localizer_that_takes_no_particles(ros, site):
    from nav_msgs.msg import OccupancyGrid

    from krp_localization.nodes.conversion import grid_message, planar

    live = LiveRobot(ros, site, paced_by=["tf"])
    ros.publisher("map", OccupancyGrid, latch=True).publish(grid_message(site.world.grid, "map"))
    ros.localizer("rssi_poses:=unheard")
    ros.node("rssi_localization_server", trained_model_path=site.model)
    ros.node("krp_localization_rssi", strategy="mean_weight", rssi_weightmean_krp_thres=1.0)
    live.drive_until(lambda: live.initial_poses, "stand")
    seed = live.initial_poses[0].pose
    # WiFi alone is good to a metre or two, and says nothing of the heading.
    assert np.hypot(*(planar(seed.pose) - live.robot.pose)[:2]) < 3.0
    assert seed.covariance[35] > np.pi**2


def test_a_server_that_has_only_the_first_releases_service_is_still_used(ros, site):
    live = LiveRobot(ros, site)
    ros.node("rssi_localization_server", "rssi_building_field:=elsewhere", trained_model_path=site.model)
    ros.node("krp_localization_rssi", localizer="krp", map_file=site.map)
    live.drive_until(lambda: live.diagnosis("localization") == "laser and WiFi agree", limit=1e3)
