import math

import numpy as np
import pytest

from krp_localization.events import LaserScan
from krp_localization.simulation.driven_robot import DrivenRobot
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.people import Person
from krp_localization.simulation.world import World

CORRIDOR = (10.0, 6.0, 0.0)


@pytest.fixture(scope="module")
def office():
    return World()


def drive(robot, velocity, seconds):
    """The last scan."""
    events = [event for _ in range(round(seconds * 5)) for event in robot.drive(velocity)]
    return [event for event in events if isinstance(event, LaserScan)][-1]


def ahead(scan):
    return scan.ranges[len(scan.ranges) // 2]


def test_it_moves_as_it_is_told_and_not_otherwise(office):
    robot = DrivenRobot(office, start=CORRIDOR)
    drive(robot, None, 2)
    assert robot.pose == pytest.approx(CORRIDOR)
    scan = drive(robot, (0.25, 0.5), math.tau / 2)  # a quarter of a circle of half a metre
    assert robot.pose == pytest.approx((10.5, 6.5, math.pi / 2), abs=0.03)
    assert scan.odom == pytest.approx((0.5, 0.5, math.pi / 2), abs=0.15)
    assert (robot.bumps, robot.falls, robot.driven) == (0, 0, pytest.approx(0.8))


def test_each_drive_into_an_unmapped_box_is_one_bump(office):
    robot = DrivenRobot(office.with_box(11.0, 5.5, 11.5, 6.5), start=CORRIDOR)
    assert robot.world.grid.is_free(np.array([11.2, 6.0]))
    drive(robot, (0.3, 0.0), 5)
    assert (robot.bumps, robot.pose[0]) == (1, pytest.approx(10.75, abs=0.06))
    drive(robot, (-0.3, 0.0), 1)
    drive(robot, (0.3, 0.0), 3)
    assert (robot.bumps, robot.falls) == (2, 0)


def test_a_pit_is_on_the_map_and_not_in_the_scan(office):
    robot = DrivenRobot(office.with_pit(11.0, 5.5, 12.0, 6.5), start=CORRIDOR)
    assert not robot.world.grid.is_free(np.array([11.5, 6.0]))
    assert ahead(drive(robot, (0.3, 0.0), 5)) == math.inf
    assert (robot.bumps, robot.falls) == (0, 1)
    assert office.distance_to_pit(robot.pose) > 1


def test_a_person_is_seen_and_turns_back_at_a_standing_robot(office):
    robot = DrivenRobot(office, start=CORRIDOR, people=[Person([(13.0, 6.0), (7.0, 6.0)])])
    ranges = [ahead(drive(robot, None, 1)) for _ in range(5)]
    assert ranges[:2] == pytest.approx([1.65, 0.65], abs=0.05)
    assert ranges[4] > 2
    assert robot.bumps == 0


def test_reversing_into_a_person_is_a_bump_that_a_rear_laser_sees_coming(office):
    laser = Laser(fan=math.radians(90), mount=(-0.2, 0.0, math.pi))
    robot = DrivenRobot(office, start=CORRIDOR, laser=laser, people=[Person([(9.0, 6.0)])])
    assert ahead(drive(robot, None, 1)) == pytest.approx(0.6, abs=0.05)
    drive(robot, (-0.3, 0.0), 3)
    assert robot.bumps == 1


def test_a_carried_robots_wheels_stand_still(office):
    robot = DrivenRobot(office, start=CORRIDOR)
    scans = [event for event in robot.carry_to(np.array([20.0, 6.0])) if isinstance(event, LaserScan)]
    assert math.dist(robot.pose[:2], (20, 6)) < 0.6
    assert scans[-1].t - scans[0].t == pytest.approx(9.5, abs=1)
    assert not scans[-1].odom.any()


def test_the_planner_reaches_a_goal_past_boxes_and_pits():
    robot = DrivenRobot(World(seed=3, clutter=0.05, pits=0.05), seed=1)
    goal = robot.world.random_pose(np.random.default_rng(0), robot.pose)
    for _ in range(500):
        if math.dist(robot.pose[:2], goal[:2]) > 0.3:
            list(robot.drive(robot.velocity_to(goal, robot.pose)))
    assert math.dist(robot.pose[:2], goal[:2]) <= 0.3
    assert (robot.bumps, robot.falls) == (0, 0)
