"""Noticing that the robot moves while its wheels do not."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import HALL, ROOM, world

from krp_localization.geometry import compose
from krp_localization.recovery.motion import ScanOdometry
from krp_localization.recovery.odometry import OdometryNoise
from krp_localization.simulation import mishaps
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.robot import Robot

START = np.array([3.0, 6.0, 0.0])
TROLLEY = [compose(START, (0.1 * k, 0, 0)) for k in range(1, 81)]  # 1 m/s at 10 Hz


def standing(start=START):
    """A robot, and a function that says for each of its scans whether it is carried."""
    robot = Robot(world(), 0, start, receiver=None, rate=10)
    odometry = ScanOdometry(OdometryNoise(0.05, 0.08), 112)

    def carried(scans):
        return np.array([odometry.follow(scan).is_carried for scan in scans])

    carried(robot.stand(1))
    return robot, carried


@pytest.mark.parametrize("wheel_step", [0.0, 0.02], ids=["still wheels", "wheels that turn in the air"])
def test_a_carry_is_noticed_soon_and_ends_without_the_wheels_turning(wheel_step):
    robot, carried = standing()
    assert carried(robot.follow(TROLLEY, [(wheel_step, 0, 0)] * 80))[15:].all()
    assert not carried(robot.stand(4))[20:].any()


def test_a_tilted_laser_does_not_end_a_carry():
    robot, carried = standing()
    carried(robot.follow(TROLLEY[:30], np.zeros((30, 3))))
    lifted = robot.follow(TROLLEY[30:], np.zeros((50, 3)))
    assert carried(mishaps.floor_hits(lifted, lambda t: 2.0 + math.sin(5 * t))).all()


def test_odometry_that_comes_once_a_second_is_no_carry():
    robot, carried = standing()
    held = {}
    slow = mishaps.each_scan(robot.follow(TROLLEY), lambda s: replace(s, odom=held.setdefault(int(s.t), s.odom)))
    assert not carried(slow).any()


def test_spinning_wheels_a_jump_and_people_are_no_carry():
    robot, carried = standing(HALL)
    assert not carried(mishaps.spinning_wheels(robot, 40, (0.06, 0, 0))).any()
    robot.put_down(ROOM)
    assert not carried(robot.stand(3)).any()
    for people in 3, 8, 16, 0:
        robot.laser = Laser(crowd=people)
        assert not carried(robot.stand(6)).any()
