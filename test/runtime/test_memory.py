"""The saved pose over a restart, in an office whose rooms look the same."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pytest
from support import small_tower
from support.lost_robot import LostRobot, corridor
from support.scenarios import HALL, ROOM, TWIN_ROOM, radio_map, watch, world
from support.wiring import Tap, alone

from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.events import LaserScan
from krp_localization.geometry import compose, inverse
from krp_localization.inputs.clock import Instant
from krp_localization.runtime import commands, events
from krp_localization.simulation.robot import Robot

AMCLS_DEFAULT = np.zeros(3)


def started(robot, saved=None, localizer_at=AMCLS_DEFAULT, maps=None, model=radio_map, floor=None):
    options = MethodOptions(beside="mcl", particles=300, floor=floor)
    loop = make_localizer("fused", maps or robot.world.grid, model(), localizer_at, options=options)
    loop.remember(saved)
    return loop


def told(robot, **options):
    """A robot whose operator has said where it is."""
    loop = started(robot, localizer_at=robot.pose, floor=robot.world.floor or None, **options)
    loop.handle(events.InitialPose(robot.pose))
    assert watch(loop, robot, robot.stand(8)).trusted[-1]
    return loop


def robot_at(pose, has_wifi=True, seed=1):
    return Robot(world(), seed, pose) if has_wifi else Robot(world(), seed, pose, receiver=None)


@lru_cache(maxsize=None)
def saved_in_room(has_wifi=True):
    """As a power cut leaves it: there is no Shutdown."""
    return told(robot_at(ROOM, has_wifi, seed=0)).saved_pose


def logged(tap):
    return [line.text for line in tap.of(commands.Log) if "saved pose" in line.text]


@pytest.mark.parametrize("has_wifi", [True, False])
def test_in_place_it_is_localized_within_seconds_and_puts_the_localizer_right(has_wifi):
    robot = robot_at(ROOM, has_wifi)
    run = watch(started(robot, saved_in_room(has_wifi)), robot, robot.stand(6))
    assert run.trusted[-1] and run.right[-1] and not run.misled.any()


def test_without_the_saved_pose_the_laser_cannot_tell_that_room():
    robot = robot_at(ROOM, has_wifi=False)
    assert not watch(started(robot), robot, robot.stand(6)).trusted.any()


def test_it_works_without_another_localizer():
    robot = robot_at(ROOM, has_wifi=False)
    loop = alone(world().grid)
    loop.remember(saved_in_room(False))
    run = watch(loop, robot, robot.stand(2))
    assert run.trusted[-1] and run.right[-1]


@pytest.mark.parametrize(
    ("pose", "has_wifi", "reason"),
    [
        (HALL, False, "has been moved"),
        (compose(ROOM, (1.2, 0, 1.0)), False, "has been moved"),
        (TWIN_ROOM, True, "WiFi"),
    ],
)
def test_moved_while_off_it_refuses_the_saved_pose(pose, has_wifi, reason):
    robot = robot_at(pose, has_wifi)
    loop = started(robot, saved_in_room(has_wifi))
    tap = Tap(loop)
    assert not watch(loop, robot, robot.stand(8)).misled.any()
    assert not any(text.startswith("starting") for text in logged(tap))
    assert all(reason in text for text in logged(tap))
    assert loop.saved_pose is None or np.allclose(loop.saved_pose.pose, pose, atol=0.2)


def test_wifi_that_was_in_use_is_waited_for_however_late():
    robot = robot_at(ROOM)
    loop = started(robot, saved_in_room())
    tap = Tap(loop)
    tap.dropped = commands.AskLikelihood
    assert not watch(loop, robot, robot.stand(30)).trusted.any()
    assert loop.saved_pose is saved_in_room()  # for the next start, if this one is cut short
    tap.dropped = ()
    watch(loop, robot, robot.stand(6))
    assert logged(tap) == ["starting from the saved pose"]


def test_odometry_that_went_on_and_shows_a_drive_outweighs_an_unchanged_view():
    robot = robot_at(ROOM, has_wifi=False)
    robot.odom = np.array([2.0, 0.0, 0.0])
    assert not watch(started(robot, saved_in_room(False)), robot, robot.stand(4)).trusted.any()


@pytest.mark.parametrize("floor", ["2", "3"])
@pytest.mark.parametrize("is_plain_map", [False, True])
def test_wifi_decides_the_floor(floor, is_plain_map):
    tower = small_tower.tower()
    options = {"maps": tower.building, "model": small_tower.model}
    saved = told(Robot(tower.floors["2"], start=ROOM), **options).saved_pose
    robot = Robot(tower.floors[floor], 1, ROOM)
    loop = alone(robot.world.grid if is_plain_map else tower.building, small_tower.model())
    loop.remember(saved)
    tap = Tap(loop)
    run = watch(loop, robot, robot.stand(8))
    assert ("starting from the saved pose" in logged(tap)) == (floor == "2")
    assert {estimate.floor for estimate, is_trusted in zip(run.estimates, run.trusted) if is_trusted} <= {floor}


def test_in_a_building_without_wifi_someone_must_name_the_floor():
    tower = small_tower.tower()
    saved = told(
        Robot(tower.floors["2"], start=ROOM, receiver=None), maps=tower.building, model=lambda: None
    ).saved_pose
    robot = Robot(tower.floors["2"], 1, ROOM, receiver=None)
    loop = started(robot, saved, maps=tower.building, model=lambda: None)
    assert not watch(loop, robot, robot.stand(4)).trusted.any()
    loop.set_floor("2")
    run = watch(loop, robot, robot.stand(3))
    assert run.trusted[-1] and run.right[-1] and loop.floor == "2"


def test_a_localizer_with_another_good_pose_is_left_alone_unless_wifi_decides():
    robot = robot_at(TWIN_ROOM, has_wifi=False)
    loop = started(robot, saved_in_room(False), localizer_at=TWIN_ROOM)
    assert watch(loop, robot, robot.stand(6)).right.all() and not loop.seeds

    robot = robot_at(ROOM)
    run = watch(started(robot, saved_in_room(), localizer_at=TWIN_ROOM), robot, robot.stand(8))
    assert run.trusted[-1] and run.right[-1] and not run.misled.any()


def test_an_operators_pose_wins():
    robot = robot_at(TWIN_ROOM, has_wifi=False)
    loop = alone(world().grid)
    loop.remember(saved_in_room(False))
    loop.handle(events.InitialPose(TWIN_ROOM))
    run = watch(loop, robot, robot.stand(3))
    assert (run.trusted & run.right).all()
    assert loop.saved_pose.pose == pytest.approx(TWIN_ROOM, abs=0.1)


def test_on_another_map_it_is_ignored_with_one_line():
    robot = robot_at(ROOM, has_wifi=False)
    loop = started(robot, replace(saved_in_room(False), map_fingerprint="other"))
    tap = Tap(loop)
    assert not watch(loop, robot, robot.stand(3)).trusted.any()
    assert logged(tap) == ["ignoring the saved pose, which is on another map"]


@pytest.mark.parametrize("odometry_restarts", [False, True])
def test_killed_on_its_way_it_takes_the_pose_of_a_localizer_that_kept_running(odometry_restarts):
    robot = robot_at(TWIN_ROOM, has_wifi=False)
    before = told(robot)
    watch(before, robot, robot.drive_to(ROOM))
    assert not before.saved_pose.is_parked
    list(robot.stand(5))
    if odometry_restarts:
        robot.odom = np.zeros(3)
    loop = started(robot, before.saved_pose, localizer_at=robot.pose)
    tap = Tap(loop)
    run = watch(loop, robot, robot.stand(3))
    assert ("starting from the saved pose" in logged(tap)) != odometry_restarts
    assert run.right.all() and not loop.seeds and (run.trusted[-1] or odometry_restarts)


def test_nothing_stays_saved_while_it_is_carried_or_searches():
    robot = robot_at(ROOM, has_wifi=False)
    loop = told(robot)
    watch(loop, robot, robot.carry(4))
    assert loop.saved_pose is None

    loop = told(robot)
    loop.reset()
    loop.finish()
    assert loop.saved_pose is None


def test_someone_who_blocks_the_laser_to_switch_it_off_does_not_erase_the_pose():
    robot = robot_at(ROOM, has_wifi=False)
    loop = told(robot)
    robot.laser = replace(robot.laser, dropouts=1.0)
    assert not watch(loop, robot, robot.stand(4)).trusted[-1]
    assert loop.saved_pose.is_parked


def test_it_saves_seldom_but_soon_after_a_stop_and_at_shutdown():
    robot = robot_at(HALL, has_wifi=False)
    loop = told(robot)
    tap = Tap(loop)
    watch(loop, robot, robot.wander(70))
    assert [save.saved.is_parked for save in tap.of(commands.SavePose)] == [False] * 3
    watch(loop, robot, robot.stand(2))
    assert loop.saved_pose.is_parked
    watch(loop, robot, robot.stand(60))
    assert len(tap.of(commands.SavePose)) == 4
    loop.finish()
    assert loop.saved_pose.scan.t == robot.t
    assert compose(inverse(robot.pose), loop.saved_pose.pose) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("remember_pose", "saves"), [("true", False), ("pose.json", True)])
def test_a_recording_touches_only_a_file_that_was_named(remember_pose, saves):
    runtime = alone(world().grid, remember_pose=remember_pose).runtime
    scans = [event for event in robot_at(HALL).stand(3) if isinstance(event, LaserScan)]
    given = [events.PoseLoaded(saved_in_room()), *scans, events.Shutdown()]
    answer = [command for event in given for command in runtime.handle(event, Instant(0.0, 1.7e9))]
    assert any(isinstance(command, commands.SavePose) for command in answer) == saves


def test_it_does_not_look_around_while_wifi_is_about_to_decide():
    before = LostRobot(localizer=alone(corridor().grid))
    before.localizer.remember()
    before.localizer.handle(events.InitialPose(before.pose))
    before.run(2)
    robot = LostRobot()
    robot.localizer.remember(replace(before.localizer.saved_pose, wifi_shortfall=1.0))
    assert not robot.run(7).any()
    assert robot.run(4).any()


def test_a_view_that_matches_only_after_a_shift_is_refused():
    robot = robot_at(compose(ROOM, (0.0, 0.3, 0.0)), has_wifi=False)
    loop = started(robot, saved_in_room(False))
    tap = Tap(loop)
    watch(loop, robot, robot.stand(2))
    assert logged(tap) == ["not starting from the saved pose: the robot has been moved"]
