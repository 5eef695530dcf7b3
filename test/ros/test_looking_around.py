"""The recovery node drives the simulated robot out of a corridor's middle, with nothing between the two."""

import signal
import time

import pytest
from support.lost_robot import MIDDLE, corridor
from support.ros import wait_for

from krp_localization.formats.maps import write_map

pytestmark = pytest.mark.ros


def test_it_moves_only_when_asked_and_always_ends_with_a_stop(ros, tmp_path):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Path
    from std_msgs.msg import Bool, String
    from std_srvs.srv import Trigger

    def is_moving():
        return bool(velocities) and velocities[-1] != Twist()

    def is_stopped():
        time.sleep(0.2)
        return velocities[-3:] == 3 * [Twist()]

    def moves_for_a_goal():
        goal_waiting.publish(True)
        return is_moving()

    write_map(corridor().grid, tmp_path / "map.yaml")
    velocities = ros.listen("look_around_vel", Twist)
    paths = ros.listen("look_around_path", Path)
    states = ros.listen("localization_state", String)
    goal_waiting = ros.publisher("goal_waiting", Bool)
    place = {"map_file": tmp_path / "map.yaml"}
    looking = {"look_around": True, "robot_radius": 0.25, "look_around_speed": 0.1}
    node = ros.node("krp_localization_rssi", localizer="krp", **looking, **place)
    robot = ros.node(
        "simulated_robot", "cmd_vel:=look_around_vel", start=MIDDLE.tolist(), boxes=0, laser_reach=4, **place
    )
    node.wait_for_output("several places fit")
    assert states[-1].data == "recovering"
    assert not velocities

    wait_for(moves_for_a_goal, "a motion for the goal")
    wait_for(is_stopped, "a stop once the guard is silent")

    assert ros.call("look_around", Trigger).success
    wait_for(lambda: is_moving() and paths[-1].poses, "a motion on request, and its path")
    assert paths[0].header.frame_id == "odom"
    robot.send(signal.SIGSTOP)
    wait_for(is_stopped, "a stop without scans")
    robot.send(signal.SIGCONT)

    wait_for(is_moving, "the motion to go on")
    node.stop()
    wait_for(lambda: not is_moving(), "a stop at shutdown")
