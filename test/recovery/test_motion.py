"""Following the motion from scan to scan, with no map."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import HALL, ROOM, world

from krp_localization.events import LaserScan
from krp_localization.geometry import between, compose
from krp_localization.recovery.motion import BROKEN, SUSPECT, ScanOdometry, size
from krp_localization.recovery.odometry import OdometryNoise
from krp_localization.simulation import mishaps
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.robot import Robot


class Follower:
    def __init__(self, start=HALL, **sensors):
        self.robot, self.start = Robot(world(), 0, start, receiver=None, **sensors), start
        self.odometry = ScanOdometry(OdometryNoise(0.05, 0.08), 112)
        self.change_ratio(self.robot.stand(1))

    def change_ratio(self, events):
        """The greatest."""
        self.steps = [self.odometry.follow(event) for event in events if isinstance(event, LaserScan)]
        return max(step.change_ratio for step in self.steps)

    @property
    def error(self):
        return size(between(compose(self.start, self.odometry.pose), self.robot.pose))


def test_corrects_poor_wheels_and_sees_no_break_in_a_drive():
    follower = Follower(drift=0.08)
    assert follower.change_ratio(follower.robot.wander(20)) < SUSPECT
    assert follower.error < size(between(compose(HALL, follower.robot.odom), follower.robot.pose)) / 2


@pytest.mark.parametrize("wheel_step", [(0.06, 0, 0), (0, 0, 0.1)])
def test_stays_put_while_the_wheels_spin(wheel_step):
    follower = Follower()
    assert follower.change_ratio(mishaps.spinning_wheels(follower.robot, 40, wheel_step)) < SUSPECT
    assert follower.error < 0.1


@pytest.mark.parametrize("seconds", [1, 30])
def test_follows_through_a_restart_of_the_odometry(seconds):
    follower = Follower()
    follower.change_ratio(follower.robot.wander(seconds))
    before, follower.robot.odom = follower.error, np.zeros(3)
    assert follower.change_ratio(follower.robot.wander(3)) < SUSPECT
    assert follower.error < before + 0.15


def test_a_restart_of_the_odometry_does_not_move_a_blind_robot():
    follower = Follower()
    follower.change_ratio(follower.robot.wander(30))
    before, follower.robot.odom = follower.error, np.zeros(3)
    follower.change_ratio(mishaps.failed_beams(follower.robot.stand(1), 1.0, math.nan))
    assert follower.error < before + 0.3  # it coasts for one scan


def test_finds_the_turn_of_a_bump():
    follower = Follower()
    follower.robot.put_down(compose(HALL, (0, 0, 0.45)))
    assert follower.change_ratio(follower.robot.stand(1)) < SUSPECT
    assert follower.error < 0.05


def test_a_jump_is_a_break():
    follower = Follower()
    follower.robot.put_down(ROOM)
    assert follower.change_ratio(follower.robot.stand(0.2)) > BROKEN


def test_a_gentle_carry_is_a_break_and_so_is_its_end():
    follower = Follower()
    robot = follower.robot
    glide = [compose(HALL, (0.05 * k, 0, 0)) for k in range(1, 31)]
    assert follower.change_ratio(robot.follow(glide, np.zeros((30, 3)))) > BROKEN
    assert follower.error < 0.2
    assert follower.change_ratio(robot.follow([compose(robot.pose, (-0.05 * k, 0, 0)) for k in range(1, 16)])) > BROKEN
    assert follower.change_ratio(robot.wander(5)) < SUSPECT


def test_a_jump_behind_a_crowd_is_noticed_when_the_crowd_leaves():
    ratios = []
    for pose in HALL, ROOM:
        follower = Follower()
        robot = follower.robot
        robot.laser = Laser(crowd=16)
        follower.change_ratio(robot.stand(2))
        robot.put_down(pose)
        follower.change_ratio(robot.stand(2))
        robot.laser = Laser()
        ratios.append(follower.change_ratio(robot.stand(1)))
    assert ratios[0] < BROKEN < ratios[1]


@pytest.mark.parametrize(
    "mishap",
    [lambda events: mishaps.blocked_rear(events, 0.4), lambda events: mishaps.floor_hits(events, lambda t: 2.5)],
    ids=["own body", "floor"],
)
def test_learns_the_returns_that_ride_along(mishap):
    robot, odometry = Robot(world(), 0, HALL, receiver=None), ScanOdometry(OdometryNoise(0.05, 0.08), 112)
    riding = []
    for scan in mishap(robot.wander(60)):
        true = world().ranges(compose(robot.pose, scan.mount), scan.angles, 8.0)[0]
        is_false = scan.ranges < true - 0.3
        riding.append((odometry.follow(scan).view.sweep.returned[is_false].sum(), is_false.sum()))
    kept, present = np.sum(riding[150:], axis=0)
    assert kept < 0.1 * present


def test_a_view_that_changes_bit_by_bit_while_the_wheels_stand_is_a_break():
    follower = Follower()
    start = follower.robot.t

    def receding(scan):
        return replace(scan, ranges=scan.ranges * np.where(scan.angles < (scan.t - start) * 0.2 - 2, 2.0, 1.0))

    assert follower.change_ratio(mishaps.each_scan(follower.robot.stand(14), receding)) > SUSPECT


def test_someone_who_steps_up_close_is_no_sure_break():
    follower = Follower()
    visited = mishaps.each_scan(
        follower.robot.stand(1), lambda s: replace(s, ranges=np.where(abs(s.angles) < 1.2, 1 + s.angles / 20, s.ranges))
    )
    assert follower.change_ratio(visited) < SUSPECT


def test_a_scan_that_is_smeared_in_a_fast_turn_is_no_break():
    follower = Follower()

    def smeared(scan):  # as by a slow laser whose driver does not say so
        sign = 1 if round(scan.t * 5) % 2 else -1
        return replace(scan, ranges=np.interp(scan.angles * (1 + 0.02 * sign), scan.angles, scan.ranges))

    turning = follower.robot.follow(compose(HALL, (0, 0, 0.5 * k)) for k in range(1, 13))
    follower.change_ratio(mishaps.each_scan(turning, smeared))
    assert np.median([step.changed for step in follower.steps]) < 0.01


@pytest.mark.parametrize("is_reversed", [False, True])
def test_deskews_a_weaving_robots_sweeps_in_either_order(is_reversed):
    follower = Follower()
    robot = follower.robot
    weaving = robot.follow(compose(HALL, (0.01 * k, 0, 0.2 * abs(k % 8 - 4) - 0.8)) for k in range(1, 65))
    follower.change_ratio(mishaps.slow_sweep(weaving, robot, 0.15, is_reversed))
    assert np.median([step.changed for step in follower.steps[32:]]) < 0.01
    follower.change_ratio(robot.stand(1))
    assert follower.error < 0.3


CORRIDOR = np.array([5.0, 6.0, 0.0])


def loaded(events, distance, half_angle):
    def hidden(scan):
        side = distance / np.cos(scan.angles) + np.sin(50 * scan.angles) / 200
        return replace(scan, ranges=np.where(abs(scan.angles) < half_angle, side, scan.ranges))

    return mishaps.each_scan(events, hidden)


@pytest.mark.parametrize(("distance", "half_angle"), [(0.4, 0.5), (0.8, 0.4), (0.4, 1.0)])
def test_a_load_is_ignored_until_it_is_put_down(distance, half_angle):
    follower = Follower(CORRIDOR, laser=Laser(reach=4))
    robot = follower.robot
    follower.change_ratio(robot.follow(compose(CORRIDOR, (0.06 * k, 0, 0)) for k in range(10)))
    follower.change_ratio(loaded(robot.stand(4), distance, half_angle))
    drive = robot.follow([compose(robot.pose, (0.06 * k, 0, 0)) for k in range(100)])
    assert follower.change_ratio(loaded(drive, distance, half_angle)) < BROKEN
    assert follower.error < 0.3
    sweep = follower.steps[-1].view.sweep
    assert not sweep.returned[80:101].any()

    robot.put_down(HALL)
    robot.laser = Laser()
    follower.change_ratio(robot.stand(1))
    assert follower.steps[-1].view.sweep.returned[80:101].all()
