"""The saved pose, live."""

import time

import pytest
from support.live_robot import TWINS, LiveRobot
from support.ros import wait_for

from krp_localization.formats.saved_pose import read_saved_pose

pytestmark = pytest.mark.ros


def test_after_a_power_cut_in_a_twin_room_the_localizer_is_put_right_without_motion(ros, site, tmp_path):
    def switch_on():
        arguments = {"map": site.map, "trained_model_path": "none", "localizer": ros.best_localizer}
        return ros.launch("krp_localization_rssi.launch", env={"ROS_HOME": str(tmp_path)}, **arguments)

    def is_saved_in_the_room():
        saved = read_saved_pose(tmp_path / "krp_pose.json")
        return saved is not None and saved.is_parked and abs(saved.pose[:2] - live.robot.pose[:2]).max() < 0.2

    live = LiveRobot(ros, site, clock=False)
    live.time_shift = time.time() - live.robot.t
    first = switch_on()
    live.drive_until(live.is_recovered)
    live.drive_to(TWINS[0])
    live.drive(12, "stand")
    wait_for(is_saved_in_the_room, "the pose to be saved")
    first.kill_with_nodes()

    live.robot.odom = live.robot.odom * 0
    second = switch_on()
    live.drive_until(lambda: "starting from the saved pose" in second.output, "stand")
    live.drive_until(live.is_recovered, "stand", limit=10)


def test_simulated_time_leaves_the_robots_own_file_alone(ros):
    import rospy

    from krp_localization.nodes.pose_file import pose_path
    from krp_localization.ros.binding import Ros1
    from krp_localization.runtime.parameters import RecoveryParameters

    node = Ros1("test")
    assert pose_path(node, RecoveryParameters()).name == "krp_pose.json"
    assert pose_path(node, RecoveryParameters(remember_pose=False)) is None
    rospy.set_param("/use_sim_time", True)
    assert pose_path(node, RecoveryParameters()) is None
    assert str(pose_path(node, RecoveryParameters(remember_pose="/data/pose.json"))) == "/data/pose.json"
