"""`mcl` as a stand-in for amcl: one node, driven through amcl's interface."""

import numpy as np
import pytest
from support.live_robot import LiveRobot
from support.ros import wait_for

from krp_localization.events import LaserScan
from krp_localization.geometry import compose
from krp_localization.grid import OccupancyGrid
from krp_localization.messages import occupancy_grid

pytestmark = pytest.mark.ros

ELSEWHERE = np.array([1.5, 9.0, 0.5])


@pytest.fixture(scope="module")
def ros(module_ros):
    return module_ros


@pytest.fixture(scope="module")
def started(ros, site):
    live = LiveRobot(ros, site, paced_by=["tf"])
    x, y, yaw = live.robot.pose
    start = {"initial_pose_x": x, "initial_pose_y": y, "initial_pose_a": yaw, "initial_cov_xx": 0.01}
    node = ros.node("mcl", map_file=site.map, min_particles=300, max_particles=2000, odom_model_type="omni", **start)
    live.drive(1, "stand")
    return live, node, live.is_right()


@pytest.fixture
def live(ros, started):
    """The robot, with the filter on it."""
    live = started[0]
    set_pose(ros, live, live.robot.pose)
    live.drive_until(live.is_right, "stand")
    return live


def set_pose(ros, live, pose, t=None, frame="map"):
    from krp_localization.nodes.conversion import gaussian_message

    message = gaussian_message(pose, np.eye(3) * 1e-3, frame, live.t if t is None else t)
    ros.publish_once("initialpose", message, "/mcl")


def test_it_starts_at_amcls_initial_pose_parameters(started):
    assert started[2]


def test_it_tracks_and_publishes_amcls_topics(ros, live):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    from krp_localization.nodes.conversion import planar
    from krp_localization.ros.wire import PackedPoses

    poses, clouds = ros.listen("amcl_pose", PoseWithCovarianceStamped), ros.listen("particlecloud", PackedPoses)
    live.drive(15)
    live.drive(1, "stand")
    assert live.is_right()
    assert live.is_at(planar(poses[-1].pose.pose))
    assert 0 < poses[-1].pose.covariance[0] < 0.1
    assert 300 <= len(clouds[-1].planar) < 2000  # KLD sampling has thinned a cloud that agrees


def test_a_scan_is_answered_without_waiting_for_later_odometry(ros, live):
    from tf2_msgs.msg import TFMessage

    messages = ros.listen("/tf", TFMessage)

    def is_answered():
        links = (message.transforms[0].header for message in messages)
        return any(link.frame_id == "map" and link.stamp.to_sec() > live.t for link in links)

    for event in live.robot.stand(2):
        live.play(event)
        if isinstance(event, LaserScan):
            wait_for(is_answered, f"map -> odom for the scan at {live.t}")


def test_it_serves_the_map_file(ros, site, started):
    from nav_msgs.msg import OccupancyGrid as GridMessage
    from nav_msgs.srv import GetMap

    maps = ros.listen("map", GridMessage)
    for message in (ros.call("static_map", GetMap).map, wait_for(lambda: maps, "the map")[0]):
        assert occupancy_grid(message).fingerprint() == site.world.grid.fingerprint()


def test_an_old_initial_pose_is_carried_along_the_odometry(ros, live):
    then, t = live.robot.pose, live.t
    set_pose(ros, live, ELSEWHERE)
    live.drive_until(lambda: live.is_at(ELSEWHERE), "stand")
    live.drive_until(lambda: np.hypot(*(live.robot.pose - then)[:2]) > 1.5)
    set_pose(ros, live, then, t)
    live.drive_until(live.is_right, "stand")


def test_a_bad_initial_pose_is_ignored_in_one_line(ros, live, started):
    set_pose(ros, live, np.full(3, np.nan))
    set_pose(ros, live, ELSEWHERE, frame="odom")
    started[1].wait_for_output("not finite")
    started[1].wait_for_output("in the frame 'odom'")
    live.drive(1, "stand")
    assert live.is_right()


def test_rssi_poses_replace_the_cloud(ros, live):
    from krp_localization.ros.wire import PackedPoses

    ros.publish_once("rssi_poses", PackedPoses.of(np.tile(ELSEWHERE, (50, 1)), "map", live.t), "/mcl")
    live.drive_until(lambda: live.is_at(ELSEWHERE), "stand")


def test_at_rest_it_updates_only_on_request(ros, live):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from std_srvs.srv import Empty

    poses = ros.listen("amcl_pose", PoseWithCovarianceStamped)
    live.drive(3, "stand")
    rested = live.t
    live.drive(3, "stand")
    assert wait_for(lambda: poses, "the latched pose")[-1].header.stamp.to_sec() < rested
    ros.call("request_nomotion_update", Empty)
    live.drive_until(lambda: poses[-1].header.stamp.to_sec() > rested, "stand")


def test_global_localization_spreads_the_cloud(ros, live):
    from std_srvs.srv import Empty

    from krp_localization.ros.wire import PackedPoses

    clouds = ros.listen("particlecloud", PackedPoses)
    ros.call("global_localization", Empty)
    live.drive_until(lambda: clouds and np.ptp(clouds[-1].planar[:, :2], axis=0).min() > 4, "stand")


def test_set_map_takes_map_and_pose_together(ros, live, site):
    from nav_msgs.srv import SetMap

    from krp_localization.nodes.conversion import gaussian_message, grid_message

    def set_map(shift):
        grid = site.world.grid
        moved = OccupancyGrid(grid.cells, grid.resolution, (grid.origin[0] + shift, grid.origin[1]))
        pose = gaussian_message(compose((shift, 0, 0), live.robot.pose), np.eye(3) * 1e-3, "map", live.t)
        assert ros.call("set_map", SetMap, map=grid_message(moved, "map"), initial_pose=pose).success
        live.drive_until(lambda: live.is_at(compose((shift, 0, 0), live.robot.pose)), "stand")

    set_map(50.0)
    live.drive(10)
    assert live.is_at(compose((50, 0, 0), live.robot.pose))
    assert not ros.call("set_map", SetMap).success
    set_map(0.0)
