"""When the engine says `localized`, and the reasons that it gives. WiFi likelihoods are scripted."""

from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import HALL, ROOM, TWIN_ROOM, another_building, field_around, watch, world

from krp_localization.errors import KrpError
from krp_localization.geometry import compose
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.state import Trust
from krp_localization.simulation import mishaps
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.robot import Robot
from krp_localization.simulation.world import World


def standing_at(pose, grid=None):
    robot, engine = Robot(world(), 0, pose, receiver=None), Engine(grid or world().grid)
    engine.set_pose(pose)
    assert watch(engine, robot, robot.stand(1)).trusted.all()
    return robot, engine


def behind_a_screen(events):
    """It hides all of the view but its right-hand edge."""
    return mishaps.each_scan(
        events, lambda s: replace(s, ranges=np.where(s.angles > -1.4, 1 + np.sin(12 * s.angles) / 4, s.ranges))
    )


def last_reason(engine, robot, seconds=0.2):
    return watch(engine, robot, robot.stand(seconds)).estimates[-1].reason


def test_a_place_must_lead_for_a_moment_before_it_is_trusted():
    robot, engine = Robot(world(), 0, HALL, receiver=None), Engine(world().grid)
    outcome = watch(engine, robot, robot.stand(2))
    assert outcome.right.all() and outcome.trusted.tolist() == [False] * 4 + [True] * 6


def test_a_break_withdraws_trust_at_once_even_if_the_old_place_fits():
    robot, engine = Robot(world(), 0, HALL, receiver=None), Engine(world().grid)
    engine.set_pose(HALL, doubt=0)
    assert watch(engine, robot, behind_a_screen(robot.stand(2))).trusted.all()
    outcome = watch(engine, robot, robot.stand(2))
    assert not outcome.trusted[0] and outcome.trusted[-1] and outcome.right.all()


@pytest.mark.parametrize("reading", [np.nan, np.inf, -np.inf, 0.0, -1.0])
def test_trust_expires_two_seconds_after_the_laser_dies_and_returns_with_it(reading):
    robot, engine = standing_at(HALL)
    outcome = watch(engine, robot, mishaps.failed_beams(robot.stand(5), 0.99, reading))
    assert outcome.trusted[:9].all() and set(outcome.states[11:]) == {"recovering"} and outcome.right.all()
    assert "blind" in outcome.estimates[-1].reason
    assert watch(engine, robot, robot.stand(1)).trusted[-1]


def test_a_freak_scan_does_not_make_the_robot_lost():
    robot, engine = standing_at(HALL)
    freak = mishaps.each_scan(robot.stand(0.4), lambda s: replace(s, ranges=4 + np.sin(9 * s.angles + 9 * s.t)))
    outcome = watch(engine, robot, freak)
    assert outcome.right.all() and set(outcome.states) == {"recovering"}
    assert watch(engine, robot, robot.stand(3)).trusted[-1]


def test_is_not_trusted_far_down_a_corridor_without_features():
    cells = np.pad(np.full((40, 2000), FREE, np.int8), 1, constant_values=OCCUPIED)
    corridor, start = World(OccupancyGrid(cells, 0.05, (0.0, 0.0)), access_points=1), np.array([2.0, 1.0, 0.0])
    robot, engine = Robot(corridor, 0, start, receiver=None), Engine(corridor.grid)
    engine.set_pose(start)
    outcome = watch(engine, robot, robot.follow(compose(start, (0.4 * k, 0, 0)) for k in range(200)))
    assert outcome.trusted[:30].all() and "too far" in outcome.estimates[-1].reason


def test_says_that_wifi_agrees_only_of_a_recent_scan_that_does():
    robot, engine = standing_at(HALL)
    assert "laser only" in last_reason(engine, robot)
    engine.on_wifi_field(field_around(ROOM, robot.t, elsewhere=-5.0, outside=-4.0))
    assert "does not confirm" in last_reason(engine, robot)
    engine.on_wifi_field(field_around(HALL, robot.t))
    assert last_reason(engine, robot) == "laser and WiFi agree"
    assert "laser only" in last_reason(engine, robot, 11)


def test_does_not_say_that_the_laser_fits_when_most_of_the_view_is_unmapped():
    robot, engine = Robot(world(), 0, HALL, receiver=None), Engine(world().grid)
    engine.set_pose(HALL, doubt=0)
    estimate = watch(engine, robot, behind_a_screen(robot.stand(1))).estimates[-1]
    assert estimate.laser_fit < 0.5 and "not on the map" in estimate.reason


def test_wifi_that_turns_against_a_pose_withdraws_trust_until_it_agrees_again():
    robot, engine = standing_at(HALL)
    engine.on_wifi_field(field_around(HALL, robot.t))
    engine.on_wifi_field(field_around(TWIN_ROOM, robot.t, elsewhere=-7.0))
    outcome = watch(engine, robot, robot.stand(4))
    assert set(outcome.states) == {"recovering"} and "WiFi" in outcome.estimates[-1].reason and outcome.right.all()
    engine.on_wifi_field(field_around(HALL, robot.t))
    assert watch(engine, robot, robot.stand(1)).trusted[-1]


def test_wifi_that_has_never_agreed_does_not_unsettle_a_pose():
    robot, engine = standing_at(HALL)
    engine.on_wifi_field(field_around(TWIN_ROOM, robot.t, elsewhere=-7.0))
    assert watch(engine, robot, robot.stand(2)).trusted.all()


@pytest.mark.parametrize(("doubt", "stays"), [(0, True), (1, False)])
def test_takes_a_pose_with_no_doubt_and_one_with_nothing_else(doubt, stays):
    robot, engine = Robot(world(), 0, ROOM, receiver=None), Engine(world().grid)
    engine.set_pose(TWIN_ROOM, doubt)
    estimate = watch(engine, robot, robot.stand(2)).estimates[-1]
    assert (estimate.state.value == "localized") == stays and (len(estimate.hypotheses) < 8) == stays


@pytest.mark.parametrize("doubt", [-0.1, 1.5, np.nan])
def test_refuses_a_doubt_that_is_no_probability(doubt):
    with pytest.raises(KrpError, match="doubt"):
        Engine(world().grid).set_pose(HALL, doubt)


def test_wifi_scans_that_each_speak_only_a_little_against_a_pose_add_up():
    robot, engine = standing_at(HALL)
    engine.on_wifi_field(field_around(HALL, robot.t))
    states = []
    for _ in range(2):
        engine.on_wifi_field(field_around(TWIN_ROOM, robot.t, elsewhere=-6.0))
        states.append(watch(engine, robot, robot.stand(1)).states[-1])
    assert states == ["localized", "recovering"]


def test_trust_outlasts_a_little_doubt_but_not_much():
    robot, engine = Robot(world(), 0, ROOM, receiver=None), Engine(world().grid)
    watch(engine, robot, robot.stand(1))
    engine.on_wifi_field(field_around(ROOM, robot.t, elsewhere=-8.0))
    assert watch(engine, robot, robot.stand(1)).trusted[-1]
    states = []
    for against in 11.0, 7.0:  # these weigh a half and a quarter
        engine.on_wifi_field(field_around(TWIN_ROOM, robot.t, elsewhere=-against, outside=-20.0))
        states.append(watch(engine, robot, robot.stand(1)).states[-1])
    assert states == ["localized", "recovering"]


def test_off_the_map_the_pose_does_not_jump_and_the_state_does_not_flicker():
    robot, engine = standing_at(HALL)
    robot.world = another_building()
    robot.put_down()
    outcome = watch(engine, robot, robot.wander(40))
    lost = outcome.states == "lost"
    steps = np.hypot(*np.diff([estimate.pose[:2] for estimate in outcome.estimates], axis=0).T)
    assert np.count_nonzero(np.diff(lost)) <= 3 and np.count_nonzero(steps[lost[1:]] > 2) <= 3


def test_a_room_that_closed_in_is_taken_for_walls_once_wifi_says_that_the_robot_has_moved():
    robot, engine = standing_at(HALL)
    engine.on_wifi_field(field_around(HALL, robot.t))
    robot.laser = Laser(crowd=16)
    watch(engine, robot, robot.stand(1))
    assert len(engine.belief.points) < 20
    engine.on_wifi_field(field_around(ROOM, robot.t))
    watch(engine, robot, robot.stand(0.2))
    assert len(engine.belief.points) > 40


def judged(trust, t, off_map):
    """The state when being off the map has this probability."""
    trust.support(t)
    trust.probabilities = np.array([1 - off_map])
    return trust.judge(t).state.value


def test_a_robot_that_is_off_the_map_stays_lost_down_to_even_odds():
    trust = Trust(0.99)
    assert [judged(trust, 1.0, p) for p in (0.9, 0.995, 0.6, 0.4)] == ["recovering", "lost", "lost", "recovering"]


def test_just_after_a_break_a_trusted_pose_yields_only_to_one_that_is_likelier_than_none():
    robot, engine = standing_at(HALL)
    trust, belief = engine._trust, engine.belief
    trust.note_break(robot.t, is_sure=True)
    belief.off_map_log_weight = belief.best + 1
    assert trust.switch_margin(robot.t + 0.2, belief) > 100 > trust.switch_margin(robot.t + 1, belief)
