"""Which maps are learned on, and how the records get to the learner."""

from dataclasses import replace

import pytest
from support import small_office
from support.live_robot import HALL, TWINS
from support.scenarios import watch
from support.wiring import Tap, alone

from krp_localization.building import Building
from krp_localization.formats.learning_store import LearningStore
from krp_localization.learning.learner import Learner
from krp_localization.learning.records import Kind
from krp_localization.runtime import commands, events
from krp_localization.simulation.robot import Robot

GRID = small_office.world().grid
SHIFTED = replace(GRID, origin=(100.0, 0.0))


@pytest.fixture
def learner(tmp_path):
    learner = Learner(None, LearningStore(tmp_path))
    yield learner
    learner.close()


def records(tap):
    return [record for command in tap.of(commands.SaveRecords) for record in command.records]


def diagnosis(loop, tap):
    loop.handle(events.Tick())
    return [line for line in tap.of(commands.Diagnose) if line.name == "learning"][-1]


@pytest.mark.parametrize("maps", [GRID, Building({"ground": GRID})], ids=["a plain map", "a building of one floor"])
def test_learning_pauses_on_a_foreign_map_and_goes_on_with_its_own(maps, learner):
    robot, loop = Robot(small_office.world(), seed=1, start=HALL), alone(maps, learner=learner)
    tap = Tap(loop)
    loop.on_map(SHIFTED)
    assert watch(loop, robot, robot.wander(20)).trusted.any()
    assert not records(tap) and "not the map" in diagnosis(loop, tap).text
    loop.on_map(GRID)
    watch(loop, robot, robot.wander(20))
    assert records(tap) and diagnosis(loop, tap).level is commands.Level.OK


def test_scans_in_doubt_are_taken_back_when_a_new_map_ends_the_engine(learner):
    robot, loop = Robot(small_office.world(), seed=1, start=TWINS[0]), alone(GRID, learner=learner)
    loop.handle(events.InitialPose(TWINS[1]))
    watch(loop, robot, robot.stand(40))
    assert learner.scans
    loop.handle(events.InitialPose(TWINS[0]))
    watch(loop, robot, robot.stand(0.5))
    assert learner.scans  # the next WiFi scans would have told whether the robot was just moved
    loop.on_map(SHIFTED)
    assert not learner.scans


def test_records_wait_for_a_learner_that_is_away_and_none_is_lost(learner):
    robot, loop = Robot(small_office.world(), seed=1, start=HALL), alone(GRID, learner=learner)
    tap = Tap(loop)
    tap.dropped = commands.SaveRecords
    loop.handle(events.InitialPose(HALL))
    diagnosis(loop, tap)
    watch(loop, robot, robot.wander(40))
    assert len(tap.of(commands.SaveRecords)) == 1
    loop.handle(events.RecordsSaved(0))
    tap.dropped = ()
    tap.commands.clear()
    assert "start rssi_localization_server" in diagnosis(loop, tap).text
    assert learner.scans == sum(record.kind is Kind.SCAN for record in records(tap)) > 3
    assert diagnosis(loop, tap).values == {"waiting": 0}
