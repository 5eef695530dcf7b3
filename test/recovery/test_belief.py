"""What counts as evidence, and how much. The office's rooms look the same to the laser; WiFi is scripted."""

import numpy as np
from support.scenarios import HALL, ROOM, TWIN_ROOM, field_around, watch, with_a_cupboard_in, world

from krp_localization.building import Building
from krp_localization.geometry import compose
from krp_localization.recovery.belief import NEGLIGIBLE
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.hypotheses import Hypotheses, is_near
from krp_localization.recovery.scoring import MapScorer
from krp_localization.recovery.search import GlobalSearch
from krp_localization.recovery.settings import EngineSettings
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.robot import Robot

CORRIDOR = np.array([8.0, 6.0, 0.0])


def odds(outcome, pose, other):
    estimate = outcome.estimates[-1]
    here, there = (estimate.weights[is_near(estimate.hypotheses, at, 0.7, 0.35)].sum() for at in (pose, other))
    return np.log(here / there)


def unplaced(pose, grid=None, **sensors):
    robot, engine = Robot(world(), 0, pose, receiver=None, **sensors), Engine(grid or world().grid)
    return robot, engine, watch(engine, robot, robot.stand(1))


def swaying(pose, scans):
    return [compose(pose, (0, 0, 0.4 * np.sin(k / 2))) for k in range(scans)]


def test_wifi_scans_from_one_spot_together_count_as_two():
    robot, engine, before = unplaced(ROOM)
    for _ in range(10):
        engine.on_wifi_field(field_around(ROOM, robot.t, elsewhere=-1.0))
        outcome = watch(engine, robot, robot.stand(1))
    assert abs(odds(outcome, ROOM, TWIN_ROOM) - odds(before, ROOM, TWIN_ROOM) - 2) < 0.1


def test_a_wifi_scan_two_metres_on_counts_in_full():
    robot, engine, _ = unplaced(CORRIDOR)
    weights = []
    for step in 0.0, 0.0, 0.0, 0.0, 0.1:
        watch(engine, robot, robot.follow([compose(robot.pose, (step * k, 0, 0)) for k in range(1, 22)]))
        engine.on_wifi_field(field_around(robot.pose, robot.t))
        weights.append(engine.belief.wifi.latest.weight)
    assert weights[3] < 0.15 and weights[4] == 1


def test_a_late_wifi_scan_is_read_where_the_robot_was_when_it_was_taken():
    robot, engine, _ = unplaced(CORRIDOR, laser=Laser(reach=2.5))
    taken = robot.t
    watch(engine, robot, robot.follow([compose(CORRIDOR, (0.2 * k, 0, 0)) for k in range(1, 21)]))
    engine.on_wifi_field(field_around(CORRIDOR, taken, radius=1.0))
    outcome = watch(engine, robot, robot.stand(1))
    assert outcome.estimates[-1].weights[is_near(outcome.estimates[-1].hypotheses, robot.pose, 0.7, 0.35)].sum() > 0.3


def test_a_wifi_scan_from_before_a_kidnapping_says_nothing_of_where_it_ended():
    robot, engine, _ = unplaced(HALL)
    taken = robot.t
    robot.put_down(ROOM)
    before = watch(engine, robot, robot.stand(1))
    engine.on_wifi_field(field_around(TWIN_ROOM, taken))
    assert odds(watch(engine, robot, robot.stand(1)), ROOM, TWIN_ROOM) == odds(before, ROOM, TWIN_ROOM)


def test_without_a_break_a_room_that_has_changed_does_not_lose_the_robot_to_its_twin():
    robot, engine = Robot(world(), 0, ROOM, receiver=None), Engine(with_a_cupboard_in(ROOM))
    engine.set_pose(ROOM)
    assert watch(engine, robot, robot.follow(swaying(ROOM, 150))).right.all()


def test_looking_again_at_one_difference_does_not_add_to_it():
    robot, engine, _ = unplaced(ROOM, with_a_cupboard_in(ROOM))
    early = odds(watch(engine, robot, robot.follow(swaying(ROOM, 13))), TWIN_ROOM, ROOM)
    late = odds(watch(engine, robot, robot.stand(60)), TWIN_ROOM, ROOM)
    assert early > 1 and abs(late - early) < 0.5


def test_a_difference_means_less_on_a_map_that_usually_fits_badly():
    def worth_of_a_metre(usual_misfit):
        model = MapScorer(Building.of(world().grid), EngineSettings())
        for _ in range(50):
            model.learn(20.0, usual_misfit, 1.0)
        return -np.diff(model.evidence(20.0, np.array([1.0, 2.0]), 1.0))[0]

    assert worth_of_a_metre(8.0) < worth_of_a_metre(0.5) / 2


def test_each_further_metre_of_misfit_costs_less_than_the_last():
    costs = -np.diff(MapScorer(Building.of(world().grid), EngineSettings()).evidence(20.0, np.arange(0.0, 12.0), 0.0))
    assert (costs > 0).all() and (np.diff(costs) < 0).all()


def test_a_place_that_has_held_for_long_is_as_hard_to_leave_as_a_kidnapping_is_rare():
    robot, engine, _ = unplaced(HALL)
    assert engine.belief.unfound > engine.belief.hypotheses.priors[0]
    watch(engine, robot, robot.wander(90))
    assert np.isclose(engine.belief.hypotheses.priors[0] - engine.belief.unfound, EngineSettings().kidnap_cost)


def test_a_rival_that_was_never_ruled_out_takes_over_when_the_view_differs():
    robot, engine = Robot(world(), 0, ROOM, receiver=None), Engine(world().grid)
    engine.set_pose(TWIN_ROOM, doubt=0.5)
    watch(engine, robot, robot.stand(1))
    outcome = watch(engine, robot, robot.drive_to(HALL[:2] - [0, 1]))
    assert outcome.right[-1] and outcome.trusted[-1]


def scripted(poses, misfits):
    """A belief with these hypotheses, on a local map of the hall."""
    _, engine, _ = unplaced(HALL)
    belief = engine.belief
    belief.hypotheses = Hypotheses.unweighed(np.array(poses), np.eye(3) * 1e-4)
    belief.hypotheses.misfits = np.array(misfits)
    belief.hypotheses.fits = belief.fits_of(belief.hypotheses.misfits)
    return belief


def test_evidence_is_kept_when_it_leaves_the_local_map_and_not_before():
    belief = scripted([HALL, ROOM], [1.0, 2.0])
    belief.absorb_old_evidence(7.0)
    assert belief.hypotheses.priors[1] == 0
    belief.absorb_old_evidence(8.0)
    assert np.isclose(belief.hypotheses.priors[1], np.diff(belief.hypotheses.fits)[0] / 2)


def test_places_that_take_turns_in_the_lead_say_nothing_against_being_off_the_map():
    def off_map_after_a_drive(take_turns):
        belief = scripted([HALL, ROOM], [1.0, 1.0])
        for _ in range(10):
            belief.absorb_old_evidence(1.0)
            belief.hypotheses.priors = np.array([-1.0, 0.0] if take_turns else [0.0, -1.0])
            belief.rank(0.5)
        return belief.off_map_log_weight

    assert off_map_after_a_drive(take_turns=False) < -8 < off_map_after_a_drive(take_turns=True)


def test_a_slip_is_far_likelier_than_an_unnoticed_jump():
    belief = scripted([HALL], [1.0])
    belief.unfound = -10.0
    slipped, jumped = belief.prior_of(np.array([compose(HALL, (0.2, 0, 0)), ROOM]))
    assert slipped > -4 and jumped < -20


def test_a_push_is_likelier_than_a_carry_to_any_one_place():
    belief = scripted([HALL], [1.0])
    belief.begin_segment(0.0, 20.0, 1.0)
    pushed, carried = belief.prior_of(np.array([compose(HALL, (1.0, 0, 2.0)), TWIN_ROOM]))
    assert pushed > carried + 0.5


def test_a_small_view_counts_in_proportion():
    model = MapScorer(Building.of(world().grid), EngineSettings())
    assert model.evidence(2.0, 0.0, 0.0) < -model.anywhere  # too little to single out a place


def test_a_search_goes_beyond_where_wifi_points_when_that_has_failed():
    robot, engine = Robot(world(), 0, HALL, receiver=None), Engine(world().grid)
    watch(engine, robot, robot.stand(0.2))
    engine.on_wifi_field(field_around(TWIN_ROOM, robot.t, elsewhere=-6.5))
    search, belief, found = GlobalSearch(engine.model), engine.belief, []
    engine.model.prepared(world().grid).search.peaks = lambda pieces, handicap, count: (
        found.append(np.isfinite(handicap).all()) or ROOM[None]
    )
    for t in range(0, 60, 10):
        belief.unfound = 50.0
        search.note(1.0)
        search.search(t, belief)
    assert any(found) and not all(found)


def test_before_a_place_is_confirmed_the_least_news_is_worth_a_search():
    robot, engine = Robot(world(), 0, HALL, receiver=None), Engine(world().grid)
    engine.model.learn(20.0, 0.0, 30.0)  # so that a rival is expected to fit as well as the leader
    searches, peaks = [], engine.model.prepared(world().grid).search.peaks
    engine.model.prepared(world().grid).search.peaks = lambda *arguments: searches.append(robot.t) or peaks(*arguments)
    watch(engine, robot, robot.stand(0.6))
    engine.on_wifi_field(field_around(HALL, robot.t))
    watch(engine, robot, robot.stand(0.2))
    engine.on_wifi_field(field_around(HALL, robot.t))
    outcome = watch(engine, robot, robot.stand(0.2))
    assert outcome.trusted[-1] and searches[-1] == robot.t


def test_places_that_a_full_belief_had_no_room_for_are_not_forgotten_at_a_break():
    belief = scripted([ROOM] * 60, [1.0] * 60)
    belief.begin_segment(0.0, 2.0, 0.0)
    assert belief.prior_of(TWIN_ROOM[None])[0] > belief.hypotheses.priors.min() - 1


def test_a_search_is_made_for_any_rival_that_the_belief_would_keep():
    robot, engine = Robot(world(), 0, HALL, receiver=None), Engine(world().grid)
    watch(engine, robot, robot.stand(0.2))
    belief = engine.belief
    engine.model.usual = belief.hypotheses.misfits[0] / belief.local_map.pieces.surface  # it would fit just as well
    for behind, is_searched in ((NEGLIGIBLE + 1, False), (NEGLIGIBLE - 1, True)):
        belief.unfound = belief.hypotheses.priors[0] - engine.model.anywhere - behind
        assert GlobalSearch(engine.model).search(robot.t, belief) == is_searched
