"""The lock between the real recovery node and the real guard, and what a base is sent."""

import signal

import numpy as np
import pytest
from support.live_robot import LiveRobot
from support.ros import wait_for

pytestmark = pytest.mark.ros


def test_the_lock_is_open_only_while_a_living_node_vouches_for_the_pose(ros, site):
    from geometry_msgs.msg import Twist
    from std_msgs.msg import Bool

    from krp_localization.nodes.conversion import gaussian_message

    def start():
        return ros.node("krp_localization_rssi", localizer="krp", map_file=site.map)

    def open_the_lock():
        pose = gaussian_message(live.robot.pose, np.eye(3), "map", 0)
        ros.publish_once("initialpose", pose, "/krp_localization_rssi")
        live.drive_until(lambda: locks and not locks[-1].data)
        commands.clear()

    live, locks, commands = LiveRobot(ros, site), ros.listen("localization_lock", Bool), ros.listen("cmd_vel", Twist)
    node, guard = start(), ros.node("navigation_guard")
    open_the_lock()

    node.send(signal.SIGSTOP)
    wait_for(lambda: locks[-1].data and commands, "the lock to close on a node that hangs, and the stop")
    assert live.states[-1] == "localized"
    assert all(command == Twist() for command in commands)

    node.kill()
    said, heard = len(locks), len(live.states)
    start()
    wait_for(lambda: len(live.states) > heard, "the new node's first state")
    assert all(lock.data for lock in locks[said:])

    open_the_lock()
    guard.stop()
    assert locks[-1].data
    assert commands
