"""Where Nav2's goals lead. Its action reports that a goal runs, but not the goal's pose."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

from krp_localization.geometry import Array
from krp_localization.navigation.commands import GoalId
from krp_localization.navigation.goals import ACTIVE, PENDING, Goal
from krp_localization.navigation.guard import Guard
from krp_localization.reporting import Command

_TOGETHER_S = 1.0  # a pose on `goal_pose` and the goal that it becomes are heard within this time, in either order
_PLANNING_S = 1.0  # a plan for one goal may be finished this long after the next goal has come
_REPEAT_S = 0.5


class Destination(NamedTuple):
    """A `pose` (3,) in `frame`."""

    frame: str
    pose: Array


class Destinations:
    """Stands before the `guard`, and tells it what move_base would. `now` is on a steady clock.

    A goal leads to the pose that came on `goal_pose` with it, and otherwise to the end of its latest plan.
    """

    def __init__(self, guard: Guard) -> None:
        self._guard = guard
        self._statuses: Sequence[tuple[GoalId, int]] = ()
        self._reported_at = -math.inf
        self._has_server = False
        self._goal = GoalId()  # the newest that has run
        self._began_at = -math.inf
        self._is_exact = False
        self._asked: tuple[Destination, float] | None = None  # on `goal_pose`, with no goal of its own yet
        self._plan: tuple[Destination, float] | None = None  # the latest, with its stamp
        self._former_end: Destination | None = None  # of the goal before

    def on_statuses(self, statuses: Sequence[tuple[GoalId, int]], now: float) -> list[Command]:
        """The action's report, which comes only when it changes."""
        self._statuses = statuses
        commands = []
        running = [goal for goal, status in statuses if status in (PENDING, ACTIVE)]
        newest = max(reversed(running), key=lambda goal: goal.stamp, default=self._goal)
        if newest.name != self._goal.name:
            self._goal = newest
            self._began_at = now
            self._is_exact = False
            self._former_end = self._plan[0] if self._plan and self._plan[1] < newest.stamp else None
            commands += self._guard.on_goal(Goal(newest, newest.stamp, frame=None), now)
            commands += self._tell_destination(now)
        return commands + self._report(now)

    def on_goal_pose(self, destination: Destination, now: float) -> list[Command]:
        """Someone has asked for a goal on the topic."""
        self._asked = destination, now
        is_late = now < self._began_at + _TOGETHER_S and not self._is_exact
        return self._tell_destination(now) if is_late else []

    def on_plan(self, end: Destination, stamp: float, now: float) -> list[Command]:
        """The planner has made a plan."""
        self._plan = end, stamp
        is_running = any(goal == self._goal and status in (PENDING, ACTIVE) for goal, status in self._statuses)
        return self._tell_destination(now) if is_running and now > self._asked_at + _TOGETHER_S else []

    def on_tick(self, servers: int, now: float) -> list[Command]:
        """Repeat the report, so that a cancellation that was lost is sent again."""
        if self._has_server and not servers:
            self._statuses = ()
        self._has_server = servers > 0
        return self._report(now) if servers and now >= self._reported_at + _REPEAT_S else []

    @property
    def _asked_at(self) -> float:
        return self._asked[1] if self._asked else -math.inf

    def _report(self, now: float) -> list[Command]:
        self._reported_at = now
        return self._guard.on_statuses(self._statuses, now)

    def _tell_destination(self, now: float) -> list[Command]:
        if self._asked and now < self._asked_at + _TOGETHER_S:
            found = self._asked[0]
            self._asked = None
            self._is_exact = True
        elif self._plan and not self._is_exact and self._is_of_this_goal(*self._plan):
            found = self._plan[0]
        else:
            return []
        return self._guard.on_destination(self._goal.name, found.frame, found, now)

    def _is_of_this_goal(self, end: Destination, stamp: float) -> bool:
        is_repeat = self._former_end is not None and (end.pose == self._former_end.pose).all()
        return stamp >= self._goal.stamp + (_PLANNING_S if is_repeat else 0.0)
