"""Doubts that must arise, and doubts that must end although the robot stands."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pytest
from support.scenarios import HALL, ROOM, TWIN_ROOM, field_around, watch, world

from krp_localization.errors import KrpError
from krp_localization.geometry import compose
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.fit_checks import StartCheck
from krp_localization.recovery.settings import EngineSettings
from krp_localization.simulation import mishaps
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.robot import Robot
from krp_localization.simulation.world import World
from krp_localization.status import Cause


def standing_at(pose, place=None, laser=None, **settings):
    place = place or world()
    robot = Robot(place, 0, pose, receiver=None, laser=laser or Laser())
    engine = Engine(place.grid, settings=EngineSettings(**settings))
    engine.set_pose(pose)
    assert watch(engine, robot, robot.stand(1)).trusted.all()
    return robot, engine


def straight(start, metres):
    """At 1 m/s."""
    return [compose(start, (0.2 * k, 0, 0)) for k in range(1, round(5 * metres) + 1)]


def test_an_operators_pose_is_trusted_among_twins_whatever_the_confidence():
    robot, engine = standing_at(ROOM, confidence=0.9999)
    engine.set_pose(ROOM)
    assert watch(engine, robot, robot.stand(0.2)).trusted.all() and engine.news.given_pose is not None


@pytest.mark.parametrize("ahead_s", [60.0, np.inf, np.nan])
def test_a_wifi_scan_from_the_future_counts_as_of_now(ahead_s):
    robot, engine = standing_at(HALL)
    engine.on_wifi_field(field_around(HALL, robot.t))
    engine.on_wifi_field(field_around(TWIN_ROOM, robot.t + ahead_s, elsewhere=-7.0))
    assert not watch(engine, robot, robot.stand(1)).trusted.any()
    engine.on_wifi_field(field_around(HALL, robot.t))
    assert watch(engine, robot, robot.stand(1)).trusted[-1]


def test_a_wifi_scan_that_is_only_indifferent_ends_a_dispute():
    robot, engine = standing_at(HALL)
    for elsewhere, is_trusted in (0.0, True), (-7.0, False), (-4.5, True):
        engine.on_wifi_field(field_around(TWIN_ROOM, robot.t, elsewhere))
        assert watch(engine, robot, robot.stand(1)).trusted[-1] == is_trusted


@pytest.mark.parametrize("delay", [0.0, 4.0])
def test_is_not_localized_on_a_trolley_until_the_delay_has_passed(delay):
    start = np.array([3.0, 6.0, 0.0])
    robot, engine = standing_at(start, carry_delay=delay)
    odom = next(robot.stand(0.2)).odom
    still_wheels = lambda events: mishaps.each_scan(events, lambda scan: replace(scan, odom=odom))  # noqa: E731
    ride = watch(engine, robot, still_wheels(robot.follow(straight(start, 12))))
    assert {estimate.cause for estimate in ride.estimates[10:]} == {Cause.CARRIED}
    assert engine.is_carried and not engine.is_put_down
    after = watch(engine, robot, still_wheels(robot.stand(delay + 3)))
    carried_s = sum(estimate.cause is Cause.CARRIED for estimate in after.estimates) / 5
    assert delay <= carried_s <= delay + 2 and not engine.is_carried


def test_refuses_a_negative_carry_delay():
    with pytest.raises(KrpError, match="carry_delay"):
        EngineSettings(carry_delay=-1.0)


def test_a_parked_robot_finds_its_old_place_again_after_a_wrong_pose_is_given():
    robot, engine = standing_at(ROOM)
    engine.set_pose(compose(HALL, (0, 0, 1)))
    outcome = watch(engine, robot, robot.stand(3))
    assert outcome.right[-1] and outcome.trusted[-1]


def test_a_given_pose_beats_the_old_place_where_both_fit():
    robot, engine = standing_at(ROOM)
    engine.set_pose(TWIN_ROOM)
    outcome = watch(engine, robot, robot.stand(3))
    assert outcome.trusted.all() and np.allclose(outcome.estimates[-1].pose, TWIN_ROOM, atol=0.1)


def wide_hall():
    cells = np.pad(np.full((300, 300), FREE, np.int8), 1, constant_values=OCCUPIED)
    return World(OccupancyGrid(cells, 0.05, (0.0, 0.0)), access_points=1)


def test_stays_localized_across_a_hall_whose_walls_are_out_of_reach():
    start = np.array([2.0, 2.0, np.pi / 4])
    robot, engine = standing_at(start, wide_hall(), Laser(reach=4))
    outcome = watch(engine, robot, robot.follow(straight(start, 15)))
    assert outcome.trusted.all() and outcome.right[-1]


def test_trust_ends_when_the_pose_stops_fitting_although_its_prior_keeps_it_probable():
    robot, engine = standing_at(HALL)
    engine.model.learn = lambda *_: None
    engine.model.misfits = lambda pieces, poses: np.full(len(poses), 0.5 * pieces.surface)
    assert watch(engine, robot, robot.wander(2)).estimates[-1].cause is Cause.POOR_FIT


def test_trust_expires_in_a_wide_hall_if_the_laser_gives_no_readings_at_all():
    start = np.array([2.0, 2.0, np.pi / 4])
    robot, engine = standing_at(start, wide_hall(), Laser(reach=4))
    watch(engine, robot, robot.follow(straight(start, 7)))
    assert (
        watch(engine, robot, mishaps.failed_beams(robot.stand(3), 1.0, np.nan)).estimates[-1].cause is Cause.LASER_BLIND
    )


def test_withdraws_trust_when_another_place_fits_far_better_over_a_drive():
    robot, engine = standing_at(HALL)
    watch(engine, robot, robot.wander(15))
    causes = []
    for shortfall in 9.0, 11.0, 9.0, 6.0:
        engine.belief.shortfall = lambda shortfall=shortfall: shortfall
        causes.append(watch(engine, robot, robot.wander(3)).estimates[-1].cause)
    assert causes == [Cause.CONFIRMED, Cause.AMBIGUOUS, Cause.AMBIGUOUS, Cause.CONFIRMED]


def test_a_trusted_pose_that_fits_poorly_is_searched_against_more_often():
    def searches(deficit):
        robot, engine = standing_at(HALL)
        engine.belief.deficit = lambda: deficit
        engine.model.learn = lambda *_: None
        engine.model.usual = 0.0  # so that an unfound place is always expected to fit better
        search = engine.model.prepared(world().grid).search
        asked = []
        search.peaks = lambda *_: asked.append(robot.t) or ROOM[None]
        watch(engine, robot, robot.wander(30))
        return len(asked)

    assert searches(12.0) > 1.5 * searches(0.0)


@pytest.mark.parametrize(("deficit", "is_trusted"), [(5.0, True), (100.0, False)])
def test_a_new_place_is_not_trusted_while_it_fits_far_worse_than_is_usual(deficit, is_trusted):
    robot, engine = standing_at(ROOM)
    engine.belief.deficit = lambda: deficit
    robot.put_down(HALL)
    outcome = watch(engine, robot, robot.stand(3))
    assert outcome.right[-1] and outcome.trusted[-1] == is_trusted
    assert watch(engine, robot, robot.wander(40)).trusted[-1]


def start_doubts(shortfalls, laser_fit=0.9, is_bare_plan=False, has_wifi=False):
    robot = Robot(world(), 0, ROOM, receiver=None)
    engine = Engine(world().grid)
    watch(engine, robot, robot.stand(0.2))
    belief, check, values = engine.belief, StartCheck(), iter(shortfalls)
    belief.shortfall = lambda: next(values)
    if is_bare_plan:
        belief.hypotheses.fits[:] = 7.0
    return [check.doubt(belief, laser_fit, has_wifi) for _ in shortfalls]


def test_a_start_pose_that_was_once_beaten_must_then_win_clearly():
    assert start_doubts([1.0, 4.0, 0.0, -5.0]) == [None, Cause.START_DOUBTED, Cause.START_DOUBTED, None]


def test_a_start_pose_that_wifi_supports_need_only_draw_level():
    assert start_doubts([4.0, 0.0], has_wifi=True) == [Cause.START_DOUBTED, None]


def test_on_a_bare_plan_a_start_pose_needs_some_walls_and_need_not_beat_chance_fits():
    assert start_doubts([5.0], laser_fit=0.2, is_bare_plan=True) == [None]
    assert start_doubts([0.0], laser_fit=0.03, is_bare_plan=True) == [Cause.POOR_FIT]


@pytest.mark.parametrize(("driven_s", "is_trusted"), [(0, False), (20, True)])
def test_a_confirmed_start_pose_stays_on_probation_for_its_first_metres(driven_s, is_trusted):
    robot = Robot(world(), 0, HALL, receiver=None)
    engine = Engine(world().grid)
    engine.set_pose(HALL, doubt=0.5)
    assert watch(engine, robot, chain(robot.stand(2), robot.wander(driven_s))).trusted[-1]
    engine.belief.shortfall = lambda: 4.0
    assert watch(engine, robot, robot.wander(2)).trusted[-1] == is_trusted
