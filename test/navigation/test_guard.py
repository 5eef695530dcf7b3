"""The lock and the goals on a scripted clock. test/ros runs the same rules beside a real action server."""

import pytest

from krp_localization.errors import KrpWarning
from krp_localization.navigation.goals import ABORTED, ACTIVE, PREEMPTED, Goal, GoalId, GoalKeeper
from krp_localization.navigation.guard import Guard

FIRST = GoalId("first", 1.0)


class Server:
    def __init__(self):
        self.sent, self.cancelled = [], set()

    def cancel(self, name):
        self.cancelled.add(name)

    def send_again(self, goal):
        self.sent.append(GoalId(f"again {len(self.sent)}", 2.0))
        return self.sent[-1]


def opened(goals=None, timeout=2.0):
    guard = Guard(goals, timeout, now=0.0)
    guard.on_state("localized", 10.0)
    return guard


@pytest.fixture
def driving():
    server = Server()
    goals = GoalKeeper(server, "map")
    guard = opened(goals)
    goals.on_goal(Goal(FIRST, 1.0, "map"), 10.0)
    goals.on_statuses([(FIRST, ACTIVE)], 10.0)
    return guard, goals, server


def test_localized_expires_unless_it_is_repeated():
    guard = opened()
    guard.on_state("localized", 11.0)
    guard.check(12.9, speaker_is_connected=True)
    assert not guard.is_locked
    guard.check(13.0, speaker_is_connected=True)
    assert guard.is_locked


def test_a_dead_nodes_word_does_not_count_for_its_successor():
    guard = opened(timeout=0)
    guard.check(1000.0, speaker_is_connected=True)
    assert not guard.is_locked
    guard.check(1000.1, speaker_is_connected=False)
    guard.check(1000.2, speaker_is_connected=True)
    assert guard.is_locked


def test_the_base_is_stopped_when_the_lock_closes_and_then_left_to_the_joystick():
    guard = opened()
    assert not guard.must_stop(10.0)
    guard.on_state("recovering", 11.0)
    assert guard.must_stop(11.0)
    guard.on_state("lost", 12.0)
    assert not guard.must_stop(12.0)
    guard.stop_again(13.0)
    assert guard.must_stop(13.0)
    guard.on_state("localized", 13.1)
    assert not guard.must_stop(13.1)


@pytest.mark.parametrize("how", ["recovering", "silence"])
def test_a_goal_that_is_aborted_under_the_lock_is_resumed_when_it_opens(driving, how):
    guard, goals, server = driving
    guard.on_state(how, 11.0) if how == "recovering" else guard.check(13.0, True)
    goals.on_statuses([(FIRST, ABORTED)], 30.0)
    goals.on_statuses([], 40.0)
    assert not server.sent
    guard.on_state("localized", 50.0)
    assert len(server.sent) == 1
    goals.on_statuses([(server.sent[0], ABORTED)], 50.1)  # this time for reasons of its own
    guard.on_state("localized", 50.5)
    assert len(server.sent) == 1


def test_a_goal_that_is_aborted_just_after_the_lock_opens_is_resumed(driving):
    guard, goals, server = driving
    guard.on_state("recovering", 11.0)
    guard.on_state("localized", 20.0)
    goals.on_statuses([(FIRST, ABORTED)], 20.3)
    assert len(server.sent) == 1


def test_a_goal_that_failed_before_the_lock_stays_failed(driving):
    guard, goals, server = driving
    goals.on_statuses([(FIRST, ABORTED)], 11.5)
    guard.on_state("recovering", 11.6)
    goals.on_statuses([(FIRST, ABORTED)], 11.7)
    guard.on_state("localized", 12.0)
    assert not server.sent


@pytest.mark.filterwarnings("ignore:the robot")
@pytest.mark.parametrize("state", ["recovering", "lost"])
def test_a_goal_of_another_floor_is_cancelled_and_not_resumed(driving, state):
    guard, goals, server = driving
    goals.on_floor("3", 10.0)
    guard.on_state(state, 11.0)
    goals.on_floor("5", 12.0)
    assert server.cancelled == {"first"}
    goals.on_statuses([(FIRST, PREEMPTED)], 12.1)
    with pytest.warns(KrpWarning, match="it was on floor '3', and the robot is on '5'"):
        guard.on_state("localized", 13.0)
    goals.on_floor("3", 60.0)
    guard.on_state("localized", 61.0)
    assert not server.sent


@pytest.mark.filterwarnings("ignore:the robot")
def test_a_goal_is_resumed_if_the_other_floor_was_only_a_guess(driving):
    guard, goals, server = driving
    goals.on_floor("3", 10.0)
    guard.on_state("recovering", 11.0)
    goals.on_floor("5", 12.0)
    goals.on_statuses([(FIRST, PREEMPTED)], 12.1)
    goals.on_floor("3", 13.0)
    guard.on_state("localized", 14.0)
    assert len(server.sent) == 1


@pytest.mark.filterwarnings("ignore:the robot")
def test_a_ride_ends_a_goal_from_before_the_guard_and_none_that_is_given_after_it():
    server, second = Server(), GoalId("second", 20.0)
    goals = GoalKeeper(server, "map")
    goals.on_statuses([(FIRST, ACTIVE)], 1.0)
    goals.on_floor("3", 2.0)
    assert not server.cancelled
    goals.on_floor("5", 12.0)
    goals.on_statuses([(FIRST, PREEMPTED), (second, ACTIVE)], 20.0)  # the status may overtake the goal
    goals.on_goal(Goal(second, 20.0, "map"), 20.0)
    assert server.cancelled == {"first"}
