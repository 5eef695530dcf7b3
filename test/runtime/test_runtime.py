"""The runtime beside the real filter, with faults on the link between the two."""

from dataclasses import replace

import numpy as np
import pytest
from support import small_office
from support.live_robot import TWINS
from support.scenarios import watch
from support.wiring import Tap, alone

from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.events import LaserScan
from krp_localization.geometry import compose
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.runtime import commands, events
from krp_localization.simulation.robot import Robot


def started(method="fused", seconds=15):
    robot = Robot(small_office.world(), seed=1)
    options = MethodOptions(beside="mcl")
    loop = make_localizer(method, robot.world.grid, small_office.radio_map(), robot.pose, options=options)
    return loop, robot, watch(loop, robot, robot.wander(seconds))


@pytest.fixture
def running():
    loop, robot, run = started()
    assert run.trusted[-1]
    return loop, robot


def assert_undisturbed(loop, robot, motion):
    run = watch(loop, robot, motion)
    assert run.trusted.all()
    assert run.right.all()
    assert loop.seeds == 0


def test_the_localizers_first_pose_is_waited_for_and_left_alone():
    loop, _, run = started()
    assert run.estimates[0].reason == "waiting for the localizer's first pose"
    assert run.right.all()
    assert loop.seeds == 0


@pytest.mark.parametrize(("method", "seconds"), [("fused", 15), ("mean_weight", 120)])
def test_the_localizers_pose_recovers_from_a_kidnapping(method, seconds):
    loop, robot, _ = started(method)
    robot.put_down()
    run = watch(loop, robot, robot.wander(seconds))
    assert not run.right[0]  # a seed takes effect at the next scan at the soonest
    assert (run.right & run.trusted).any()
    assert not loop.runtime.localizer.fault()


def test_a_localizer_that_is_silent_for_a_moment_is_undisturbed_but_not_for_long(running):
    loop, robot = running
    Tap(loop).dropped = events.LocalizerPose
    assert_undisturbed(loop, robot, robot.wander(2))
    assert not watch(loop, robot, robot.wander(2)).trusted[-1]


def test_a_pause_of_the_laser_is_not_blamed_on_the_localizer(running):
    loop, robot = running
    list(robot.wander(5))
    run = watch(loop, robot, robot.wander(3))
    assert "lost" not in run.states and run.trusted[-1]
    assert loop.seeds == 0


def test_a_touched_up_map_keeps_belief_and_trust():
    """The robot stands in a room that has a twin, and WiFi has gone: an engine that started over could not tell."""
    robot = Robot(small_office.world(), seed=1, start=TWINS[0])
    grid, rng = robot.world.grid, np.random.default_rng(0)
    loop = alone(grid, small_office.radio_map())
    watch(loop, robot, robot.wander(20))
    watch(loop, robot, robot.drive_to(TWINS[0]))
    Tap(loop).dropped = commands.AskLikelihood
    for _ in range(3):
        cells = np.where((grid.cells == OCCUPIED) & (rng.random(grid.cells.shape) < 0.02), FREE, grid.cells)
        loop.on_map(replace(grid, cells=cells.astype(np.int8)))
        run = watch(loop, robot, robot.stand(2))
        assert (run.trusted & run.right).all()


def test_on_a_map_of_another_frame_the_robot_is_found_afresh():
    robot = Robot(small_office.world(), seed=1, receiver=None)
    grid = robot.world.grid
    loop = make_localizer("fused", grid, None, robot.pose, options=MethodOptions(beside="mcl"))
    watch(loop, robot, robot.wander(15))
    loop.on_map(OccupancyGrid(grid.cells, grid.resolution, (grid.origin[0] + 3.0, grid.origin[1] + 1.5)))
    run = watch(loop, robot, robot.wander(60))
    assert not run.trusted[0]
    assert run.estimates[-1].pose[:2] == pytest.approx(compose((3.0, 1.5, 0), robot.pose)[:2], abs=0.5)


def test_a_localizer_that_ignores_its_seeds_is_named_until_it_takes_one(running):
    loop, robot = running
    tap = Tap(loop)
    tap.dropped = commands.SeedLocalizer, commands.OfferParticles
    robot.put_down()
    watch(loop, robot, robot.wander(30))
    assert "ignores the poses that it is sent on initialpose" in tap.of(commands.PublishStatus)[-1].fault
    tap.dropped = ()
    watch(loop, robot, robot.wander(30))
    assert not tap.of(commands.PublishStatus)[-1].fault


def test_the_echo_of_a_seed_is_no_operators_pose(running):
    loop, robot = running
    tap = Tap(loop)
    robot.put_down()
    watch(loop, robot, robot.wander(15))
    seed = tap.of(commands.SeedLocalizer)[0]
    loop.handle(events.InitialPose(seed.pose + 1e-9, round(seed.t, 6)))
    assert not tap.of(commands.Log)
    loop.handle(events.InitialPose(seed.pose + 0.01, seed.t))
    assert tap.of(commands.Log) == [commands.Log("taking the operator's pose")]


def test_the_costmaps_are_cleared_once_just_before_a_far_seed_is_confirmed(running):
    loop, robot = running
    tap = Tap(loop)
    watch(loop, robot, robot.wander(10))
    assert not tap.of(commands.ClearCostmaps)
    robot.put_down()
    assert watch(loop, robot, robot.wander(15)).trusted[-1]
    (clear,) = tap.of(commands.ClearCostmaps)
    assert tap.commands[tap.commands.index(clear) + 1].status.state == "localized"


def test_a_second_laser_that_lags_by_seconds_is_no_restart_of_time(running):
    loop, robot = running
    tap = Tap(loop)
    for event in robot.stand(3):
        if isinstance(event, LaserScan):
            tap.commands.clear()
            loop.handle(replace(event, t=event.t - 5, sensor="rear"))
            assert not tap.commands
            assert loop.on_scan(event).state == "localized"


def test_an_earlier_run_with_another_laser_is_taken_up(running):
    loop, robot = running
    for event in robot.stand(3):
        if isinstance(event, LaserScan):
            loop.handle(last := replace(event, t=event.t - 500, sensor="other"))
    assert loop.status.state != "localized"
    assert "first pose" in loop.status.reason or loop.best.t == last.t
