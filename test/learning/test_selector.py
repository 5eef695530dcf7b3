"""In closed loop: what a driving robot learns, and what it must not."""

from dataclasses import replace
from functools import lru_cache
from itertools import chain

import numpy as np
import pytest
from support import small_tower
from support.learning_runs import LearningRun, learned, misplaced, records_of

from krp_localization.estimate import State
from krp_localization.evaluation.methods import make_localizer
from krp_localization.evaluation.replay import replay, track_of
from krp_localization.evaluation.scores import compare, misled, score
from krp_localization.events import WifiScan
from krp_localization.learning.records import Kind
from krp_localization.radio.building_model import floors_of
from krp_localization.simulation.office import ROOM_WIDTH_M, office
from krp_localization.simulation.robot import Robot
from krp_localization.simulation.site import kidnapped_drive
from krp_localization.simulation.world import World

ROOM = np.array([4.2, 9.5, 0.0])  # in the first of four equal rooms along the top
NEXT_ROOM = np.array([ROOM_WIDTH_M, 0.0, 0.0])
HALL = np.array([1.7, 6.0])


@lru_cache(maxsize=None)
def world():
    return World(office(rooms=4))


def pace(robot, times):
    """Up and down the room, whose door shows nothing that the next room's would not."""
    x, y = robot.pose[:2]
    for _ in range(times):
        yield from robot.drive_to(np.array([x, y + 1.8]))
        yield from robot.drive_to(np.array([x, y - 1.2]))


def laser_only(events, pose=None):
    return track_of(replay(make_localizer("fused", world().grid, None, pose), events))


@pytest.mark.parametrize("beside", [None, "mcl"])
def test_what_is_learned_finds_a_look_alike_kidnapping_in_the_same_run(tmp_path, beside):
    robot = Robot(world(), start=ROOM)
    events = list(
        chain(pace(robot, 1), robot.drive_to(HALL), robot.drive_to((ROOM + 3 * NEXT_ROOM)[:2]), pace(robot, 3))
    )
    robot.put_down(robot.pose - 3 * NEXT_ROOM)
    events += pace(robot, 2)
    run = LearningRun(tmp_path, world().grid, ROOM, beside=beside).drive(events).finish()
    assert compare(robot.truth, laser_only(events, ROOM)).right.sum() < compare(robot.truth, run.track).right.sum() - 15
    assert compare(robot.truth, run.track).right[-25:].all() and run.estimates[-1].state is State.LOCALIZED
    assert misled(robot.truth, run.track)["longest_misled_s"] < 7
    assert len(run.kept) > 0.6 * sum(isinstance(event, WifiScan) for event in events)
    assert not misplaced(run.kept, robot.truth)


@pytest.mark.parametrize("seed", [0, 1])
def test_kidnappings_teach_nothing_wrong_and_recovery_is_no_worse(tmp_path, seed):
    robot = Robot(world(), seed)
    events = list(kidnapped_drive(robot, kidnaps=4, piece_s=40))
    run = LearningRun(tmp_path, world().grid).drive(events).finish()
    assert len(run.kept) > 20 and not misplaced(run.kept, robot.truth)
    assert score(robot.truth, run.track)["recovered"] >= score(robot.truth, laser_only(events))["recovered"]


def test_a_wrong_start_pose_is_taken_back_and_does_not_confirm_itself(tmp_path):
    robot, wrong = Robot(world(), start=ROOM), ROOM + 2 * NEXT_ROOM
    events = list(chain(pace(robot, 4), robot.drive_to(HALL), robot.wander(10)))
    run = LearningRun(tmp_path, world().grid, wrong).drive(events).finish()
    assert len(misplaced(run.taught, robot.truth)) > 10
    assert not misplaced(run.kept, robot.truth)
    alone, learning = (misled(robot.truth, track)["misled_s"] for track in (laser_only(events, wrong), run.track))
    assert learning <= alone + 0.5


def test_wifi_from_an_unchecked_start_pose_adds_nothing_to_its_odds(tmp_path):
    run = LearningRun(tmp_path, world().grid, ROOM).drive(pace(Robot(world(), start=ROOM), 4))
    heard = run.localizer.runtime.engine.belief.wifi
    assert heard.latest is not None and heard.latest.expected > heard.latest.field.outside
    assert not heard.scans


def test_an_operators_correction_takes_the_stretch_back(tmp_path):
    robot = Robot(world(), start=ROOM)
    run = LearningRun(tmp_path, world().grid, ROOM + 2 * NEXT_ROOM).drive(pace(robot, 2))
    assert run.kept
    run.localizer.set_pose(robot.pose)
    assert not misplaced(run.drive(robot.stand(8)).kept, robot.truth)


def test_scans_come_back_when_the_engine_returns_to_their_pose(tmp_path):
    robot = Robot(world(), start=ROOM)
    run = LearningRun(tmp_path, world().grid, ROOM).drive(pace(robot, 3))
    first = run.kept[0]
    for shift in (NEXT_ROOM, -NEXT_ROOM):  # as a few odd WiFi scans can do
        run.localizer.runtime.engine.belief.hypotheses.poses += shift
        run.drive(robot.stand(0.2))
    assert not run.drive(robot.stand(8)).kept
    run.drive(chain(robot.drive_to(HALL), robot.wander(5)))
    assert run.kept[0].t == first.t and not misplaced(run.kept, robot.truth)


def test_a_place_that_only_the_localizer_believes_in_waits_for_the_laser(tmp_path):
    robot = Robot(world(), start=ROOM)
    run = LearningRun(tmp_path, world().grid, ROOM, beside="mcl").drive(pace(robot, 2))
    assert not run.taught and "look-alikes" in run.localizer.runtime.learning.status
    run.drive(chain(robot.drive_to(HALL), robot.wander(5)))
    assert run.taught[0].t < robot.truth.times[0] + 6 and not misplaced(run.taught, robot.truth)


def test_a_parked_robot_adds_next_to_nothing(tmp_path):
    robot = Robot(world(), start=ROOM, rate=0.5)
    run = LearningRun(tmp_path, world().grid, ROOM).drive(robot.stand(1200))
    assert 0 < len(run.records) <= 5


def test_a_learned_patch_does_not_attract_a_robot_that_is_elsewhere(tmp_path):
    room = world().survey(where=lambda xy: (xy[:, 0] < 7) & (xy[:, 1] > 7))
    patch = learned(tmp_path, records_of(room)).model
    for rooms in (1, 2, 3):
        robot = Robot(world(), start=ROOM + rooms * NEXT_ROOM)
        estimates = list(replay(make_localizer("fused", world().grid, patch), pace(robot, 3)))
        assert misled(robot.truth, track_of(estimates))["misled_s"] == 0


def test_a_hotspot_that_rides_along_is_left_out(tmp_path):
    robot, rng = Robot(world(), start=ROOM), np.random.default_rng(0)

    def with_phone(event):
        is_wifi = isinstance(event, WifiScan)
        return replace(event, levels={**event.levels, "phone": round(rng.normal(-40, 2))}) if is_wifi else event

    model = LearningRun(tmp_path, world().grid, ROOM).drive(map(with_phone, robot.wander(150))).finish().learner.model
    assert set(model.addresses) == set(world().access_points.addresses)


def in_tower(folder, floor, told, base=None):
    tower = small_tower.tower()
    robot = Robot(tower.floors[floor])
    return robot, LearningRun(folder, tower.building, robot.pose, told, base)


def test_nothing_is_learned_on_a_floor_that_nobody_has_named(tmp_path):
    robot, run = in_tower(tmp_path, "2", told=None)
    assert not run.drive(robot.wander(40)).taught


def test_each_floor_is_learned_under_its_name_and_a_ride_waits_for_the_word(tmp_path):
    robot, run = in_tower(tmp_path, "1", told="1")
    run.drive(robot.wander(60))
    assert np.mean([estimate.state is State.LOCALIZED for estimate in run.estimates]) > 0.9
    run.drive(chain(robot.take_lift(small_tower.tower().floors["3"]), robot.wander(20)))
    assert {scan.floor for scan in run.kept} == {"1"}
    run.localizer.set_floor("3")
    run.drive(robot.wander(60)).finish()
    assert set(floors_of(run.learner.model)) == {"1", "3"} and not misplaced(run.kept, robot.truth)


def test_a_wrong_floor_is_taken_back_when_it_is_corrected(tmp_path):
    robot, run = in_tower(tmp_path, "2", told="1")
    assert misplaced(run.drive(robot.wander(40)).kept, robot.truth)
    run.localizer.set_floor("2")
    run.drive(robot.wander(40)).finish()
    assert run.kept and not misplaced(run.kept, robot.truth)


def test_a_model_keeps_a_wrong_floor_and_an_unseen_change_of_floor_from_being_learned(tmp_path):
    robot, run = in_tower(tmp_path, "2", told="1", base=small_tower.model())
    run.drive(robot.wander(40))
    robot.put_on(small_tower.tower().floors["3"])
    run.drive(robot.wander(40)).finish()
    assert {scan.floor for scan in run.kept} == {"2", "3"} and not misplaced(run.kept, robot.truth)
    assert not any(record.kind is Kind.SCAN and record.floor == "1" for record in run.records)
