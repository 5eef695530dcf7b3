"""Which scans the engine gets beside a localizer that is right."""

from dataclasses import replace

import numpy as np
import pytest
from support import small_office
from support.live_robot import HALL
from support.scenarios import watch

from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.events import LaserScan
from krp_localization.runtime import events
from krp_localization.runtime.pacing import Pacing
from krp_localization.simulation.robot import Robot

ANGLES = np.linspace(-2, 2, 200)
SCAN = LaserScan(0.0, 3 + np.sin(ANGLES), ANGLES, 0.05, 10.0, np.zeros(3))


def judged(scans):
    pacing, times = Pacing(), []
    for scan in scans:
        if pacing.is_due(scan):
            pacing.on_calm(scan)
            times.append(scan.t)
    return times


@pytest.mark.parametrize(("speed", "per_second"), [(0.0, 1), (0.26, 2.5), (1.0, 5)])
def test_the_rate_follows_the_speed_up_to_five_scans_a_second(speed, per_second):
    scans = [replace(SCAN, t=step / 40, odom=np.array([speed * step / 40, 0, 0])) for step in range(800)]
    assert len(judged(scans)) == pytest.approx(20 * per_second, abs=2)


@pytest.mark.parametrize(
    "ranges",
    [np.where(ANGLES > 1.8, 1.0, SCAN.ranges), 0 * ANGLES, np.nan * ANGLES, np.inf + ANGLES, SCAN.ranges[1:]],
    ids=["something has come", "covered", "invalid", "in the open", "other beams"],
)
def test_a_parked_robots_view_is_judged_as_soon_as_it_changes(ranges):
    assert judged([SCAN, replace(SCAN, t=0.2), replace(SCAN, t=0.4, ranges=ranges)]) == [0.0, 0.4]


def test_each_laser_has_its_own_pace_and_time_may_start_over():
    scans = [replace(SCAN, t=100.0), replace(SCAN, t=100.01, sensor="rear"), SCAN]
    assert judged(scans) == [100.0, 100.01, 0.0]


def test_a_parked_robot_costs_few_judgements_and_an_operator_is_heard_at_once(monkeypatch):
    robot = Robot(small_office.world(), seed=1, start=HALL, receiver=None)
    loop = make_localizer("fused", robot.world.grid, None, robot.pose, options=MethodOptions(beside="mcl"))
    assert watch(loop, robot, robot.stand(5)).trusted[-1]
    engine, times = loop.runtime.engine, []
    monkeypatch.setattr(engine, "on_scan", lambda scan, real=engine.on_scan: times.append(scan.t) or real(scan))
    assert watch(loop, robot, robot.stand(10)).trusted.all()
    assert 8 <= len(times) <= 12 and loop.best.t == robot.t
    for _ in range(2):
        loop.handle(events.InitialPose(robot.pose))
        watch(loop, robot, robot.stand(0.2))
        assert times[-1] == robot.t
