"""The supervisor beside our own particle filter, which stands in for amcl."""

from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import (
    HALL,
    ROOM,
    TWIN_ROOM,
    another_building,
    field_around,
    radio_map,
    watch,
    with_a_cupboard_in,
    world,
)

from krp_localization.filters.mcl import Mcl
from krp_localization.geometry import between, compose
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.supervisor import Supervisor
from krp_localization.simulation import mishaps
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.robot import Robot
from krp_localization.status import Cause

TIGHT = np.diag([0.05, 0.05, 0.02]) ** 2


class Protected:
    """Answers with the localizer's pose and the supervisor's state."""

    def __init__(self, start, wifi=True):
        self.engine = Engine(world().grid, radio_map() if wifi else None)
        self.supervisor, self.localizer = Supervisor(self.engine), Mcl(world().grid)
        self.localizer.set_pose(start, TIGHT)
        self.on_wifi, self.seeds, self.is_deaf = self.engine.on_wifi, [], False

    def on_scan(self, scan):
        estimate = self.localizer.on_scan(scan)
        verdict = self.supervisor.on_scan(scan, estimate.pose)
        if verdict.seed is not None:
            self.seeds.append(verdict.seed)
            if not self.is_deaf:
                self.localizer.set_pose(verdict.seed.pose, verdict.seed.covariance)
        return replace(estimate, state=verdict.state, reason=verdict.reason)


@pytest.fixture
def seed():
    return 0


def test_leaves_a_localizer_that_is_right_alone_even_in_a_crowd(seed):
    robot, protected = Robot(world(), seed, ROOM), Protected(ROOM)
    assert watch(protected, robot, robot.wander(100)).trusted[100:].all()
    robot.laser = Laser(crowd=12)
    watch(protected, robot, robot.stand(20))
    assert protected.seeds == []


def test_leaves_a_localizer_alone_among_rooms_that_cannot_be_told_apart(seed):
    robot, protected = Robot(world(), seed, TWIN_ROOM), Protected(TWIN_ROOM, wifi=False)
    assert watch(protected, robot, robot.stand(20)).right.all()
    assert protected.seeds == []


def test_corrects_a_localizer_that_was_switched_on_in_the_wrong_place(seed):
    robot, protected = Robot(world(), seed, HALL), Protected(ROOM)
    outcome = watch(protected, robot, robot.stand(5))
    assert outcome.right[10:].all() and outcome.trusted[-1]
    assert not outcome.misled.any()


def test_seeds_once_after_a_kidnapping_with_a_covariance_that_holds_the_truth(seed):
    robot, protected = Robot(world(), seed, ROOM), Protected(ROOM)
    watch(protected, robot, robot.stand(5))
    robot.put_down(HALL)
    outcome = watch(protected, robot, robot.stand(5))
    assert outcome.states[:2].tolist() == ["recovering", "lost"] and outcome.trusted[-1] and outcome.right[-1]
    (given,) = protected.seeds
    gap = given.pose - HALL
    assert gap @ np.linalg.solve(given.covariance, gap) < 11.3  # the 99% point of chi-squared in three dimensions
    assert np.sqrt(np.diag(given.covariance)).max() < 0.2


def test_retries_ever_less_often_until_the_localizer_takes_the_pose(seed):
    robot, protected = Robot(world(), seed, HALL), Protected(ROOM)
    protected.is_deaf = True
    assert not watch(protected, robot, robot.stand(30)).trusted.any()
    pauses = np.diff([given.t for given in protected.seeds])
    assert pauses[0] < 2 and pauses[-1] > 6
    protected.is_deaf = False
    assert watch(protected, robot, robot.stand(12)).trusted[-1]


def test_lets_an_operator_choose_among_twin_rooms(seed):
    robot, protected = Robot(world(), seed, TWIN_ROOM), Protected(ROOM, wifi=False)
    watch(protected, robot, robot.stand(5))
    protected.localizer.set_pose(TWIN_ROOM, TIGHT)
    protected.supervisor.on_operator_pose(TWIN_ROOM)
    outcome = watch(protected, robot, robot.stand(20))
    assert outcome.right.all() and outcome.trusted[-1]
    assert protected.seeds == []


def test_overrules_a_wrong_operator_only_after_ten_seconds(seed):
    robot, protected = Robot(world(), seed, HALL), Protected(HALL)
    watch(protected, robot, robot.stand(3))
    protected.localizer.set_pose(ROOM, TIGHT)
    protected.supervisor.on_operator_pose(ROOM)
    outcome = watch(protected, robot, robot.stand(9))
    assert protected.seeds == [] and not outcome.trusted.any()
    assert "operator" in outcome.estimates[-1].reason
    assert watch(protected, robot, robot.stand(3)).right[-1]


@pytest.mark.parametrize("pose", [None, np.full(3, np.nan)])
def test_stays_lost_and_offers_a_pose_while_the_localizer_gives_none(pose):
    supervisor = Supervisor(Engine(world().grid))
    verdicts = [supervisor.on_scan(scan, pose) for scan in Robot(world(), start=HALL, receiver=None).stand(5)]
    assert {verdict.state.value for verdict in verdicts} == {"lost"}
    assert np.allclose(next(verdict.seed.pose for verdict in verdicts if verdict.seed), HALL, atol=0.1)


def test_never_seeds_outside_the_map(seed):
    robot, protected = Robot(world(), seed, HALL), Protected(HALL)
    watch(protected, robot, robot.stand(3))
    robot.world = another_building()
    robot.put_down()
    assert (watch(protected, robot, robot.wander(60)).states == "lost").mean() > 0.9
    assert protected.seeds == []


class Offset:
    """A localizer that is always `offset` from the truth, whatever it is told."""

    def __init__(self, start, grid=None):
        self.robot, self.engine = Robot(world(), 0, start, receiver=None), Engine(grid or world().grid)
        self.supervisor = Supervisor(self.engine)
        assert self.verdicts((0, 0, 0), self.robot.stand(2))[-1].state.value == "localized"

    def verdicts(self, offset, scans):
        return [self.supervisor.on_scan(scan, compose(self.robot.pose, offset)) for scan in scans]

    def first(self, offset, seconds, condition):
        """Seconds until a verdict meets `condition`; None if none does."""
        verdicts = self.verdicts(offset, self.robot.stand(seconds))
        return next((k / 5 for k, verdict in enumerate(verdicts) if condition(verdict)), None)


@pytest.mark.parametrize(
    ("offset", "patience_s"),
    [((0.7, 0, 0), 1.5), ((0, 0, 0.3), 1.5), ((1.5, 0, 0), 0), ((0, 0, 0.7), 0), ((0, 3, 1), 0)],
)
def test_waits_for_a_localizer_that_strays_only_if_it_is_a_little_off(offset, patience_s):
    assert patience_s <= Offset(HALL).first(offset, 3, lambda verdict: verdict.seed) <= patience_s + 0.3
    withdrawn_s = Offset(HALL).first(offset, 3, lambda verdict: verdict.state.value != "localized")
    assert patience_s <= withdrawn_s <= patience_s * 1.1


def with_advantage(advantage):
    """As on a bare floor plan, the scans hardly tell the localizer's pose from the engine's."""
    localizer = Offset(HALL)
    localizer.engine.belief.advantage_over = lambda *poses: advantage
    return localizer


@pytest.mark.parametrize(("offset", "patience_s"), [((1.2, 0, 0), 0), ((0, 0, 0.3), 1.5)])
def test_corrects_a_localizer_that_drifts_from_a_pose_that_the_engine_has_followed(offset, patience_s):
    verdicts = (localizer := with_advantage(1.0)).verdicts(offset, localizer.robot.stand(patience_s + 1))
    assert patience_s <= next(k / 5 for k, verdict in enumerate(verdicts) if verdict.seed) <= patience_s + 0.3
    assert "lost" not in {verdict.state.value for verdict in verdicts}


def test_never_moves_a_localizer_that_has_only_slid_a_little_and_fits_as_well():
    verdicts = (localizer := with_advantage(1.0)).verdicts((0.7, 0, 0), localizer.robot.stand(17))
    assert not any(verdict.seed for verdict in verdicts)
    assert verdicts[70].cause is Cause.CONFIRMED and verdicts[-1].cause is Cause.LOCALIZER_UNCONFIRMED


def test_leaves_a_drifted_localizer_alone_if_the_scans_favour_it():
    assert with_advantage(-6.0).first((1.2, 0, 0), 5, lambda verdict: verdict.seed) is None


def test_does_not_take_it_for_drift_when_the_engine_has_changed_its_pose():
    localizer = with_advantage(1.0)
    localizer.robot.put_down(compose(HALL, (1.5, 0, 0)))
    assert localizer.first((-1.5, 0, 0), 5, lambda verdict: verdict.seed) is None


def test_seeds_after_a_carry_and_not_during_it():
    localizer = Offset(HALL)
    robot, supervisor = localizer.robot, localizer.supervisor
    carried = [supervisor.on_scan(scan, HALL) for scan in robot.carry(8)][10:]
    assert {verdict.cause for verdict in carried} == {Cause.CARRIED} and not any(v.seed for v in carried)
    assert any(supervisor.on_scan(scan, HALL).seed for scan in robot.stand(5))


def test_does_not_overrule_a_localizer_whose_pose_fits_as_well_as_its_own():
    localizer = Offset(ROOM)
    verdicts = localizer.verdicts(between(ROOM, TWIN_ROOM), localizer.robot.stand(20))
    assert not any(verdict.seed for verdict in verdicts) and verdicts[-1].state.value == "recovering"


def test_does_not_overrule_a_localizer_while_the_laser_is_blind():
    localizer = Offset(HALL)
    localizer.verdicts((0, 0, 0), mishaps.failed_beams(localizer.robot.stand(3), 1.0, np.nan))
    verdicts = localizer.verdicts((0, 3, 1), mishaps.failed_beams(localizer.robot.stand(5), 1.0, np.nan))
    assert not any(verdict.seed for verdict in verdicts) and {v.state.value for v in verdicts} == {"recovering"}


def test_at_start_up_leaves_a_localizer_alone_in_a_room_that_has_changed():
    robot, supervisor = Robot(world(), 0, ROOM, receiver=None), Supervisor(Engine(with_a_cupboard_in(ROOM)))
    assert not any(supervisor.on_scan(scan, ROOM).seed for scan in robot.stand(10))


@pytest.mark.parametrize(("has_broken", "advantage", "seeds"), [(True, 8, True), (False, 8, False), (False, 20, True)])
def test_takes_more_to_overrule_a_localizer_when_nothing_spoke_of_a_kidnapping(has_broken, advantage, seeds):
    robot, engine = Robot(world(), 0, HALL if has_broken else ROOM, receiver=None), Engine(world().grid)
    supervisor = Supervisor(engine)
    supervisor.reset()
    for scan in robot.stand(1):
        supervisor.on_scan(scan, robot.pose)
    robot.put_down(ROOM)
    supervisor.on_scan(next(robot.stand(1)), ROOM)
    engine.on_wifi_field(field_around(ROOM, robot.t, elsewhere=-2.0))
    engine.belief.advantage_over = lambda *poses: advantage
    assert any(supervisor.on_scan(scan, HALL).seed for scan in robot.stand(2)) == seeds


def test_does_not_overrule_a_place_that_the_belief_still_allows():
    robot, engine = Robot(world(), 0, ROOM, receiver=None), Engine(world().grid)
    supervisor = Supervisor(engine)
    supervisor.reset()
    supervisor.on_scan(next(robot.stand(1)), ROOM)
    engine.on_wifi_field(field_around(ROOM, robot.t, elsewhere=-1.0))
    engine.belief.advantage_over = lambda *poses: 100
    assert not any(supervisor.on_scan(scan, TWIN_ROOM).seed for scan in robot.stand(3))


def test_waits_for_its_own_confirmation_before_it_moves_a_localizer_that_is_close():
    localizer = Offset(HALL)
    localizer.robot.put_down(compose(HALL, (1.5, 0, 0)))
    assert 1.5 <= localizer.first((-1.5, 0, 0), 5, lambda verdict: verdict.seed) < 2.5


def test_at_start_up_takes_the_localizers_word_among_places_that_look_alike():
    robot, supervisor = Robot(world(), 0, ROOM, receiver=None), Supervisor(Engine(world().grid))
    assert [supervisor.on_scan(scan, ROOM) for scan in robot.stand(2)][-1].state.value == "localized"


def test_replaces_its_own_guess_on_less_evidence_than_would_overrule_the_localizer():
    localizer = Offset(HALL)
    robot, engine, supervisor = localizer.robot, localizer.engine, localizer.supervisor
    robot.put_down(ROOM)
    pose, seeds = HALL, []
    for wifi_says, strength in (TWIN_ROOM, -2.0), (ROOM, -7.0):
        supervisor.on_scan(next(robot.stand(1)), pose)
        engine.on_wifi_field(field_around(wifi_says, robot.t, elsewhere=strength, outside=-9.0))
        for scan in robot.stand(3):
            if seed := supervisor.on_scan(scan, pose).seed:
                pose = seed.pose
        seeds.append(pose)
    assert np.allclose(seeds, [TWIN_ROOM, ROOM], atol=0.2)


def test_a_localizers_start_pose_is_neither_confirmed_nor_moved_while_another_place_fits_a_little_better():
    robot, supervisor = Robot(world(), 0, TWIN_ROOM, receiver=None), Supervisor(Engine(with_a_cupboard_in(ROOM)))
    verdicts = [supervisor.on_scan(scan, ROOM) for scan in robot.stand(5)]
    assert all(verdict.state.value == "recovering" and verdict.seed is None for verdict in verdicts)
    assert "fits better than the start pose" in verdicts[-1].reason


def test_odometry_that_stalls_in_a_turn_and_catches_up_costs_no_seed(seed):
    robot, protected = Robot(world(), seed, ROOM), Protected(ROOM, wifi=False)
    protected.supervisor.on_operator_pose(ROOM)
    assert watch(protected, robot, robot.stand(12)).trusted[-1]
    rng, standing = np.random.default_rng(seed), robot.odom
    for step in range(1, 21):
        turned = np.array([0.0, 0.0, 0.2 * min(step, 6)])
        odom = standing if step < 6 else compose(standing, turned)
        last = protected.on_scan(
            robot.laser.scan(world(), robot.t + 0.2 * step, compose(robot.pose, turned), odom, rng)
        )
    assert protected.seeds == [] and last.state == "localized"
