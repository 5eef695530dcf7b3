"""The lock, the stop and the goals on a scripted clock. test/ros runs the node beside a real action server."""

import pytest

from krp_localization.navigation.commands import (
    CancelGoal,
    GoalId,
    PublishGoalWaiting,
    PublishLock,
    SendGoal,
    Stop,
)
from krp_localization.navigation.goals import ABORTED, ACTIVE, PREEMPTED, PREEMPTING, SUCCEEDED, Goal
from krp_localization.navigation.guard import TICK_S, Guard, Peers
from krp_localization.reporting import Diagnose, Level, Log

FIRST = GoalId("first", 1.0)


class Wiring:
    """Gives the guard its own goals and cancellations back, as topics do, and keeps each command with its time."""

    def __init__(self, cancel_goals=True, timeout=0.0):
        self.guard = Guard("map", cancel_goals, timeout, now=0.0)
        self.now = 0.0
        self.peers = Peers(1, 1, 1)
        self.commands = []

    def tell(self, event, *arguments):
        for command in getattr(self.guard, f"on_{event}")(*arguments, self.now):
            self.commands.append((self.now, command))
            if isinstance(command, CancelGoal):
                self.tell("cancel", command.request)
            elif isinstance(command, SendGoal):
                self.tell("goal", Goal(GoalId(command.name, self.now), self.now, "map", command.message))

    def wait(self, seconds, *repeated):
        for _ in range(round(seconds / TICK_S)):
            self.now = round(self.now + TICK_S, 6)
            if repeated:
                self.tell(*repeated)
            self.tell("tick", self.peers)

    def report(self, status, goal_id=None):
        """The server's report, by default on the latest goal."""
        sent = self.of(SendGoal)
        self.tell("statuses", [(goal_id or (GoalId(sent[-1].name, self.now) if sent else FIRST), status)])

    def lose(self):
        self.tell("state", "lost")
        self.report(PREEMPTED)

    def of(self, kind):
        return [command for _, command in self.commands if isinstance(command, kind)]

    def times(self, kind, since=0.0):
        return [t for t, command in self.commands if isinstance(command, kind) and t >= since]

    @property
    def is_locked(self):
        return self.of(PublishLock)[-1].is_locked

    @property
    def is_waiting(self):
        return self.of(PublishGoalWaiting)[-1].is_waiting

    @property
    def cancelled(self):
        return {command.request.name for command in self.of(CancelGoal)}


def driving(frame="map", **options):
    """Localized and on the way to a goal, 10 s after the start."""
    wiring = Wiring(**options)
    wiring.wait(10, "state", "localized")
    wiring.tell("goal", Goal(FIRST, 1.0, frame, "the kitchen"))
    wiring.report(ACTIVE)
    return wiring


def test_localized_expires_unless_it_is_repeated_and_the_guard_says_so():
    wiring = driving(timeout=2.0)
    wiring.wait(1.9)
    assert not wiring.is_locked
    wiring.wait(0.1)
    assert wiring.is_locked
    assert "stopped repeating" in wiring.of(Diagnose)[-1].text


@pytest.mark.parametrize("last_state", ["localized", "lost"])
def test_a_dead_node_is_named_once_and_its_word_does_not_count_for_its_successor(last_state):
    wiring = driving(timeout=2.0)
    wiring.tell("state", last_state)
    wiring.peers = Peers(0, 1, 1)
    wiring.wait(3)
    wiring.peers = Peers(1, 1, 1)
    wiring.wait(1)
    assert wiring.is_locked
    assert wiring.of(Diagnose)[-1] == Diagnose(
        "lock", Level.ERROR, "locked: the recovery node has gone; start it again"
    )
    assert sum("has gone" in line.text for line in wiring.of(Log)) == 1


@pytest.mark.parametrize("kind", [PublishLock, PublishGoalWaiting])
def test_the_lock_and_goal_waiting_are_repeated_twice_a_second(kind):
    times = driving().times(kind)
    assert max(later - earlier for earlier, later in zip(times, times[1:])) <= 0.5


def test_the_base_is_stopped_when_the_lock_closes_and_then_left_to_the_joystick():
    wiring = driving()
    wiring.wait(2, "state", "recovering")
    wiring.wait(2, "state", "lost")
    stops = wiring.times(Stop, since=1)
    assert (stops[0], stops[-1]) == (10.1, 10.5)
    wiring.peers = Peers(1, 2, 1)
    wiring.wait(0.1)
    wiring.wait(1, "state", "localized")
    assert wiring.times(Stop, since=11) == [14.1]


def test_a_restarted_guard_stops_a_base_that_connects_after_the_first_state():
    wiring = Wiring()
    wiring.peers = Peers(1, 0, 1)
    wiring.wait(1, "state", "localized")
    wiring.peers = Peers(1, 1, 1)
    wiring.wait(10, "state", "localized")
    assert len(wiring.times(Stop, since=1)) == 5
    wiring.peers = Peers(1, 2, 1)  # such as a recorder
    wiring.wait(1)
    assert not wiring.times(Stop, since=2)


def test_a_guard_that_shuts_down_stops_the_base_and_stays_locked():
    wiring = driving()
    wiring.tell("shutdown")
    wiring.tell("state", "localized")
    assert wiring.is_locked
    assert wiring.times(Stop, since=10)


def test_looking_around_is_left_alone_and_stopped_when_its_command_is_not_renewed():
    wiring = driving()
    wiring.tell("state", "recovering")
    wiring.peers = Peers(1, 2, 1)
    wiring.wait(3, "look_around", (0.2, 0.0))
    assert wiring.times(Stop, since=10) == [10.0]
    wiring.wait(3)
    stops = wiring.times(Stop, since=11)
    assert (stops[0], stops[-1]) == (13.4, 13.8)


def test_looking_around_that_ends_with_a_zero_needs_no_stop():
    wiring = driving()
    wiring.wait(1, "state", "recovering")
    wiring.wait(1, "look_around", (0.0, 0.5))
    wiring.tell("look_around", (0.0, 0.0))
    wiring.wait(3)
    assert not wiring.times(Stop, since=11)


def test_a_goal_waits_from_its_start_through_a_hold_to_its_end():
    wiring = driving()
    wiring.lose()
    wiring.wait(20, "statuses", [])
    wiring.tell("state", "localized")
    wiring.wait(0.3)
    wiring.report(ACTIVE)
    wiring.wait(5)
    wiring.report(SUCCEEDED)
    said = [command.is_waiting for command in wiring.of(PublishGoalWaiting)]
    assert [now for before, now in zip(said, said[1:]) if now != before] == [True, False]
    assert [command.message for command in wiring.of(SendGoal)] == ["the kitchen"]


@pytest.mark.parametrize("request_", [GoalId("first"), GoalId(), GoalId("", 11.0)], ids=["by name", "all", "so far"])
def test_a_goal_that_the_user_cancels_while_it_is_held_stays_cancelled(request_):
    wiring = driving()
    wiring.lose()
    wiring.tell("cancel", request_)
    assert not wiring.is_waiting
    wiring.tell("state", "localized")
    assert not wiring.of(SendGoal)


def test_a_goal_that_was_sent_again_can_be_cancelled_by_its_old_name():
    wiring = driving()
    wiring.lose()
    wiring.tell("state", "localized")
    wiring.tell("cancel", GoalId("first"))
    assert wiring.of(SendGoal)[0].name in wiring.cancelled


def test_a_goal_that_the_user_cancelled_before_stays_cancelled():
    wiring = driving()
    wiring.tell("cancel", GoalId("first"))
    wiring.lose()
    wiring.tell("state", "localized")
    assert not wiring.of(SendGoal)


def test_a_goal_given_while_lost_waits_and_replaces_the_old_one():
    wiring = driving()
    second = GoalId("second", 10.0)
    wiring.lose()
    wiring.tell("goal", Goal(second, 10.0, "map", "the hall"))
    wiring.report(ACTIVE, second)
    wiring.report(PREEMPTED, second)
    wiring.tell("state", "localized")
    assert wiring.cancelled == {"first", "second"}
    assert [command.message for command in wiring.of(SendGoal)] == ["the hall"]


@pytest.mark.parametrize(("frame", "end"), [("map", SUCCEEDED), ("base_link", PREEMPTED)])
def test_a_goal_that_is_over_or_has_lost_its_meaning_is_not_sent_again(frame, end):
    wiring = driving(frame)
    wiring.tell("state", "lost")
    wiring.report(end)
    assert not wiring.is_waiting
    wiring.tell("state", "localized")
    assert not wiring.of(SendGoal)


def test_a_flickering_state_does_not_send_the_goal_again_and_again():
    wiring = driving()
    wiring.lose()
    wiring.tell("state", "localized")
    wiring.report(ACTIVE)
    for _ in range(5):
        wiring.lose()
        wiring.wait(2, "state", "localized")
    assert len(wiring.of(SendGoal)) == 1
    wiring.wait(2)
    assert len(wiring.of(SendGoal)) == 2


@pytest.mark.parametrize("event", [("recovery_behaviour",), ("look_around", (0.2, 0.0))])
def test_recovering_keeps_the_goal_until_the_planner_or_the_robot_acts(event):
    wiring = driving()
    wiring.tell(*event)
    wiring.wait(5, "state", "recovering")
    assert not wiring.cancelled
    wiring.tell(*event)
    assert wiring.cancelled == {"first"}
    assert wiring.is_waiting


def test_a_goal_that_a_rotation_will_not_give_up_is_sent_again_after_it():
    wiring = driving()
    wiring.tell("state", "lost")
    wiring.report(PREEMPTING)
    wiring.wait(6, "state", "localized")
    assert (wiring.is_locked, wiring.is_waiting, wiring.of(SendGoal)) == (False, True, [])
    wiring.report(PREEMPTED)
    assert len(wiring.of(SendGoal)) == 1


def test_no_goal_waits_without_a_server_and_the_next_server_gets_the_held_one():
    wiring = driving()
    wiring.tell("state", "lost")
    wiring.peers = Peers(1, 1, 0)
    wiring.wait(0.1)
    assert not wiring.is_waiting
    wiring.wait(1, "state", "localized")
    assert not wiring.of(SendGoal)
    wiring.tell("statuses", [])
    assert len(wiring.of(SendGoal)) == 1


def test_without_cancel_goals_the_guard_only_tells_whether_one_runs():
    wiring = driving(cancel_goals=False)
    wiring.tell("state", "lost")
    assert wiring.is_waiting
    wiring.report(ABORTED)
    assert not wiring.is_waiting
    wiring.tell("state", "localized")
    assert not wiring.of((CancelGoal, SendGoal))


@pytest.mark.parametrize("how", ["recovering", "silence"])
def test_a_goal_that_is_aborted_under_the_lock_is_resumed_when_it_opens(how):
    wiring = driving(timeout=2.0)
    wiring.tell("state", how) if how == "recovering" else wiring.wait(3)
    wiring.report(ABORTED)
    wiring.wait(10, "statuses", [])
    assert not wiring.of(SendGoal)
    wiring.tell("state", "localized")
    wiring.report(ABORTED)  # this time for reasons of its own
    wiring.wait(5, "state", "localized")
    assert len(wiring.of(SendGoal)) == 1


def test_a_goal_that_is_aborted_just_after_the_lock_opens_is_resumed():
    wiring = driving()
    wiring.tell("state", "recovering")
    wiring.wait(0.3, "state", "localized")
    wiring.report(ABORTED)
    assert len(wiring.of(SendGoal)) == 1


def test_a_goal_that_failed_before_the_lock_stays_failed():
    wiring = driving()
    wiring.report(ABORTED)
    wiring.tell("state", "recovering")
    wiring.report(ABORTED)
    wiring.tell("state", "localized")
    assert not wiring.of(SendGoal)


def left_the_floor(state):
    wiring = driving()
    wiring.tell("floor", "3")
    wiring.tell("state", state)
    wiring.tell("floor", "5")
    assert wiring.cancelled == {"first"}
    wiring.report(PREEMPTED)
    return wiring


@pytest.mark.parametrize("state", ["recovering", "lost"])
def test_a_goal_of_another_floor_is_cancelled_and_not_resumed(state):
    wiring = left_the_floor(state)
    wiring.tell("state", "localized")
    assert "it was on floor '3', and the robot is on '5'" in wiring.of(Log)[-1].text
    wiring.tell("floor", "3")
    wiring.wait(5)
    assert not wiring.of(SendGoal)
    assert not wiring.is_waiting


def test_a_goal_is_resumed_if_the_other_floor_was_only_a_guess():
    wiring = left_the_floor("recovering")
    wiring.tell("floor", "3")
    wiring.tell("state", "localized")
    assert len(wiring.of(SendGoal)) == 1


def test_a_ride_ends_a_goal_from_before_the_guard_and_none_that_is_given_after_it():
    wiring = Wiring()
    second = GoalId("second", 20.0)
    wiring.report(ACTIVE)
    wiring.tell("floor", "3")
    assert not wiring.cancelled
    wiring.tell("floor", "5")
    wiring.tell("statuses", [(FIRST, PREEMPTED), (second, ACTIVE)])  # the status may overtake the goal
    wiring.tell("goal", Goal(second, 20.0, "map"))
    assert wiring.cancelled == {"first"}
