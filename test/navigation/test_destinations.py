"""Which pose a goal of Nav2 is sent again with."""

import numpy as np
import pytest

from krp_localization.navigation.commands import CancelGoal, GoalId, SendGoal
from krp_localization.navigation.destinations import Destination, Destinations
from krp_localization.navigation.goals import ABORTED, ACTIVE, PREEMPTED
from krp_localization.navigation.guard import Guard

A, B = GoalId("a", 100.0), GoalId("b", 110.0)
HERE, NEAR, THERE = (Destination("map", np.array([x, 0.0, 0.0])) for x in (1.0, 1.3, 9.0))
RUNS_A = ("statuses", [(A, ACTIVE)], 0.0)
RUNS_B = ("statuses", [(A, ABORTED), (B, ACTIVE)], 10.0)


def held(*events):
    """The guard and its destinations after these events, and what a loss then calls for."""
    guard = Guard("map", True, 0.0, now=-1.0)
    destinations = Destinations(guard)
    guard.on_state("localized", -1.0)
    for name, *arguments in events:
        getattr(destinations, f"on_{name}")(*arguments)
    return guard, destinations, guard.on_state("lost", 20.0)


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([RUNS_A, ("plan", HERE, 100.2, 0.2)], HERE),
        ([("plan", HERE, 100.01, 0.0), RUNS_A], HERE),  # the topics are heard in any order
        ([("goal_pose", HERE, -0.1), RUNS_A, ("plan", NEAR, 102.0, 2.0)], HERE),
        ([RUNS_A, ("goal_pose", HERE, 0.1), ("plan", NEAR, 102.0, 2.0)], HERE),
        ([RUNS_A, ("plan", HERE, 101.0, 1.0), ("goal_pose", THERE, 9.9), RUNS_B], THERE),
        ([RUNS_A, ("plan", HERE, 101.0, 1.0), ("goal_pose", THERE, 5.0)], HERE),  # which Nav2 refused
        ([RUNS_A, ("plan", HERE, 109.0, 9.0), RUNS_B, ("plan", THERE, 110.2, 10.2)], THERE),
        ([RUNS_A, ("plan", HERE, 109.0, 9.0), RUNS_B, ("plan", HERE, 110.2, 10.2)], None),  # still the old goal's
        ([("plan", HERE, 99.0, -1.0), RUNS_A], None),
    ],
)
def test_a_goal_is_cancelled_only_if_it_can_be_sent_again(events, expected):
    guard, destinations, commands = held(*events)
    cancelled = [command.request.name for command in commands if isinstance(command, CancelGoal)]
    assert bool(cancelled) == (expected is not None)
    destinations.on_statuses([(GoalId(name), PREEMPTED) for name in cancelled], 21.0)
    sent = [command.message for command in guard.on_state("localized", 22.0) if isinstance(command, SendGoal)]
    assert [destination is expected for destination in sent] == [True] * len(cancelled)


def test_a_cancellation_is_repeated_though_nav2_reports_only_changes():
    _, destinations, _ = held(RUNS_A, ("plan", HERE, 100.2, 0.2))
    assert any(isinstance(command, CancelGoal) for command in destinations.on_tick(1, 21.0))
