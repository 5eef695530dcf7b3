import numpy as np
import pytest

from krp_localization.events import LaserScan, WifiScan
from krp_localization.geometry import between
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.office import office
from krp_localization.simulation.robot import Robot
from krp_localization.simulation.world import World


@pytest.fixture(scope="module")
def world():
    return World(office(2), clutter=1 / 6)


def scans(events):
    return [event for event in events if isinstance(event, LaserScan)]


def test_wanders_smoothly_and_clear_of_walls(world):
    robot = Robot(world)
    assert len(scans(robot.wander(120))) == 600
    poses = robot.truth.poses
    steps = between(poses[:-1], poses[1:])
    assert 30 < np.hypot(*steps[:, :2].T).sum() <= 60  # at most 0.5 m/s
    assert np.abs(steps[:, 2]).max() <= 0.2 + 1e-9
    assert world.ranges(poses, np.linspace(0, 2 * np.pi, 36), 1.0).min() > 0.1


def test_drives_to_a_goal(world):
    robot, goal = Robot(world), world.routes.places[-1]
    assert scans(robot.drive_to(goal))
    assert np.linalg.norm(robot.pose[:2] - goal) < 0.5


def test_a_seed_fixes_the_run_and_the_route_does_not_depend_on_the_sensors(world):
    first, same, other = Robot(world, 1), Robot(world, 1), Robot(world, 1, laser=Laser(beams=5), receiver=None)
    ranges = [[scan.ranges for scan in scans(robot.wander(20))] for robot in (first, same, other)]
    assert np.array_equal(ranges[0], ranges[1])
    assert np.array_equal(first.truth.poses, other.truth.poses)
    assert not np.array_equal(Robot(world, 2).pose, Robot(world, 1).pose)


@pytest.mark.parametrize(("drift", "least", "most"), [(0.0, 0, 1e-9), (0.03, 0.05, 5)])
def test_odometry_drifts(world, drift, least, most):
    robot = Robot(world, drift=drift)
    start = robot.pose
    scans(robot.wander(60))
    assert least <= np.linalg.norm((robot.odom - between(start, robot.pose))[:2]) <= most


def test_the_wheels_know_nothing_of_a_kidnapping(world):
    robot = Robot(world)
    before = scans(robot.wander(2))[-1]
    robot.put_down()
    after = scans([*robot.stand(1), *robot.carry(10)])
    assert all(np.allclose(scan.odom, before.odom) for scan in after)
    truth = robot.truth
    assert truth.segments.tolist() == [0] * 10 + [1] * 55
    assert np.linalg.norm(truth.poses[10, :2] - truth.poses[9, :2]) >= 6
    assert np.linalg.norm(truth.poses[-1, :2] - truth.poses[10, :2]) > 1


def test_wheels_can_spin_while_the_robot_stays(world):
    robot = Robot(world, drift=0)
    start = robot.pose
    assert scans(robot.follow([start] * 5, [(0.1, 0, 0)] * 5))[-1].odom == pytest.approx((0.5, 0, 0))
    assert np.array_equal(robot.pose, start)


def test_wifi_arrives_late_and_stops_with_its_receiver(world):
    robot = Robot(world)
    events = list(robot.stand(10))
    delays = [after.t - event.t for event, after in zip(events, events[1:]) if isinstance(event, WifiScan)]
    assert delays == pytest.approx([0.6] * 5)  # the first laser scan after half a second
    robot.receiver = None
    assert len(list(robot.stand(10))) == 50


def test_a_long_drive_need_keep_no_truth(world):
    robot = Robot(world, keep_truth=False)
    assert next(robot.wander(8 * 3600)).t == robot.t
    assert len(robot.truth.times) == 0
