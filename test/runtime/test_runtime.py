"""The runtime beside the real filter, with faults on the link between the two."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support import small_office
from support.live_robot import TWINS
from support.scenarios import watch

from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.events import LaserScan
from krp_localization.geometry import compose
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime.closed_loop import LocalWifi
from krp_localization.runtime.links import Heard
from krp_localization.runtime.runtime import Runtime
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


def assert_undisturbed(loop, robot, events):
    run = watch(loop, robot, events)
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


def test_missed_lookups_of_map_to_odom_change_nothing(running, monkeypatch):
    loop, robot = running
    real, calls = loop.mcl.correction, iter(range(1000))
    monkeypatch.setattr(loop.mcl, "correction", lambda: None if next(calls) % 3 else real())
    assert_undisturbed(loop, robot, robot.wander(5))


def test_a_localizer_that_stays_silent_is_not_localized(running, monkeypatch):
    loop, robot = running
    monkeypatch.setattr(loop.mcl, "correction", lambda: None)
    assert not watch(loop, robot, robot.wander(4)).trusted[-1]


def test_a_touched_up_map_keeps_belief_and_trust():
    """The robot stands in a room that has a twin, and WiFi has gone: an engine that started over could not tell."""
    robot = Robot(small_office.world(), seed=1, start=TWINS[0])
    grid, rng, wifi = robot.world.grid, np.random.default_rng(0), LocalWifi(small_office.radio_map())
    runtime = Runtime("fused", wifi, None, EngineSettings(), nsamples=1)
    alone = SimpleNamespace(
        on_scan=lambda scan: runtime.on_scan(scan).best, on_wifi=lambda scan: runtime.on_wifi(Heard(scan.t, scan))
    )
    runtime.on_map(grid)
    watch(alone, robot, robot.wander(20))
    watch(alone, robot, robot.drive_to(TWINS[0]))
    wifi.server = None
    for _ in range(3):
        cells = np.where((grid.cells == OCCUPIED) & (rng.random(grid.cells.shape) < 0.02), FREE, grid.cells)
        runtime.on_map(replace(grid, cells=cells.astype(np.int8)))
        run = watch(alone, robot, robot.stand(2))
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


def test_a_localizer_that_ignores_its_seeds_is_named_until_it_takes_one(running, monkeypatch):
    loop, robot = running
    for method in ("seed", "offer"):
        monkeypatch.setattr(loop.mcl, method, lambda *_: None)
    robot.put_down()
    watch(loop, robot, robot.wander(30))
    assert "ignores the poses that it is sent on initialpose" in loop.runtime.localizer.fault()
    monkeypatch.undo()
    watch(loop, robot, robot.wander(30))
    assert not loop.runtime.localizer.fault()


def test_a_second_laser_that_lags_by_seconds_is_no_restart_of_time(running):
    loop, robot = running
    for event in robot.stand(3):
        if isinstance(event, LaserScan):
            assert loop.runtime.on_scan(replace(event, t=event.t - 5, sensor="rear")) is None
            assert loop.on_scan(event).state.value == "localized"


def test_an_earlier_run_with_another_laser_is_taken_up(running):
    loop, robot = running
    scans = [
        replace(event, t=event.t - 500, sensor="other") for event in robot.stand(3) if isinstance(event, LaserScan)
    ]
    assert [loop.runtime.on_scan(scan) for scan in scans][-1] is not None
