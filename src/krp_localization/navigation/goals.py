"""Taking a goal away from move_base and giving it back, whoever sent it."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Sequence

from krp_localization.building import UNNAMED
from krp_localization.errors import KrpWarning

# The codes of actionlib_msgs/GoalStatus.
PENDING, ACTIVE, PREEMPTED, SUCCEEDED, ABORTED, REJECTED, PREEMPTING, RECALLING, RECALLED = range(9)
_RUNNING = (PENDING, ACTIVE)
_UNFINISHED = (*_RUNNING, PREEMPTING, RECALLING)
_TAKEN_AWAY = (PREEMPTED, RECALLED, ABORTED)
_AFTERMATH_S = 1.0  # move_base's patience may run out just after the lock has opened


class GoalId(NamedTuple):
    """actionlib's name for a goal. Either part may be empty."""

    name: str = ""
    stamp: float = 0.0


@dataclass(frozen=True)
class Goal:
    """A goal in `frame` that was `sent` at that time. `message` is whatever the server needs to have it again.

    The keeper notes the `floor` that the robot was on.
    """

    id: GoalId
    sent: float
    frame: str
    message: Any = None
    floor: str = UNNAMED


class GoalServer(Protocol):
    """move_base."""

    def cancel(self, name: str) -> None:
        """Ask it to give up one goal."""

    def send_again(self, goal: Goal) -> GoalId:
        """Send `goal` under a new id, which is returned."""


class GoalKeeper:
    """Follows what others send to the server, and what it reports. `now` is on a steady clock.

    The latest goal is sent again if this keeper cancelled it, or if the server aborted it under the lock. A goal
    means nothing on another floor, so there it is cancelled and not sent again.
    """

    def __init__(self, server: GoalServer, map_frame: str) -> None:
        self._server, self._map_frame = server, map_frame
        self._is_holding = False
        self._unlocked_at = -math.inf
        self._goal: Goal | None = None
        self._previous_name = ""
        self._earlier_names: set[str] = set()  # of this goal, before it was sent again: its owner knows no other
        self._statuses: Sequence[tuple[GoalId, int]] = ()
        self._interrupted: dict[str, int] = {}  # the latest status of each goal that the guard has ended
        self._floor = UNNAMED
        self._left_on: dict[str, str] = {}  # the floor of each goal that was running at the last change of floor

    def note_lock(self) -> None:
        """The robot cannot move until `release`, so a goal that is aborted meanwhile has not failed."""
        self._unlocked_at = math.inf

    def hold(self, now: float) -> None:
        """Cancel the running goal, and each that comes until `release`."""
        self._is_holding, self._unlocked_at = True, math.inf
        self._act(now)

    def release(self, now: float) -> None:
        """Send the interrupted goal again, as soon as the server has let go of it."""
        self._is_holding, self._unlocked_at = False, min(self._unlocked_at, now)
        self._act(now)

    def on_goal(self, goal: Goal, now: float) -> None:
        """Someone else has sent a goal."""
        self._earlier_names.clear()
        self._previous_name = self._goal.id.name if self._goal else ""
        self._goal = replace(goal, floor=self._floor)
        self._act(now)

    def on_floor(self, floor: str, now: float) -> None:
        """The robot is taken to be on this floor now."""
        if floor:
            self._left_on = {name: self._floor_of(name) or self._floor for (name, _), _ in self._statuses}
            self._floor = floor
            if self._goal and not self._goal.floor:
                self._goal = replace(self._goal, floor=floor)
            self._act(now)

    def on_cancel(self, request: GoalId) -> None:
        """Someone else has asked for a cancellation."""
        if self._goal is None:
            return
        if request.name in self._earlier_names:
            request = GoalId(self._goal.id.name)
            self._server.cancel(request.name)
        # actionlib's rule: by name, or all up to a stamp, or with neither of these, all.
        by_name = request.name and request.name == self._goal.id.name
        by_stamp = self._goal.id.stamp <= request.stamp if request.stamp else not request.name
        if by_name or by_stamp:
            self._goal = None

    def on_statuses(self, statuses: Sequence[tuple[GoalId, int]], now: float) -> None:
        """The server has reported the status of each goal."""
        self._statuses = statuses
        self._act(now)

    def _act(self, now: float) -> None:
        running = [goal_id for goal_id, status in self._statuses if status in _RUNNING]
        self._name_goal(running)
        self._follow_statuses(now)
        strays = [goal_id for goal_id in running if self._floor_of(goal_id.name) not in (UNNAMED, self._floor)]
        if self._is_holding or strays:
            for goal_id in running if self._is_holding else strays:
                self._cancel(goal_id.name, "is lost" if self._is_holding else "has left the floor")
        elif self._interrupted and self._unlocked_at <= now:
            outcome = self._interrupted.get(self._goal.id.name) if self._goal else None
            if outcome not in _UNFINISHED:
                self._interrupted.clear()
                if self._goal and outcome in _TAKEN_AWAY and not running:
                    self._send_again(self._goal)

    def _floor_of(self, name: str) -> str:
        return self._goal.floor if self._goal and name == self._goal.id.name else self._left_on.get(name, UNNAMED)

    def _name_goal(self, running: list[GoalId]) -> None:
        """Goals from RViz get their id from the server."""
        if self._goal and not self._goal.id.name:
            new = [found for found in running if found.stamp >= self._goal.sent and found.name != self._previous_name]
            self._goal = replace(self._goal, id=max(new, key=lambda found: found.stamp, default=self._goal.id))

    def _follow_statuses(self, now: float) -> None:
        for (name, _), status in self._statuses:
            is_aborted = status == ABORTED and self._goal is not None and name == self._goal.id.name
            if name in self._interrupted or (is_aborted and now < self._unlocked_at + _AFTERMATH_S):
                self._interrupted[name] = status
            elif is_aborted:
                self._goal = None

    def _cancel(self, name: str, why: str) -> None:
        if name not in self._interrupted:
            warnings.warn(f"the robot {why}: cancelling its goal", KrpWarning, stacklevel=1)
            self._interrupted[name] = ACTIVE
        self._server.cancel(name)  # with every status, until the server has heard it

    def _send_again(self, goal: Goal) -> None:
        self._unlocked_at = -math.inf  # a goal that fails now fails for reasons of its own
        if goal.frame != self._map_frame:
            text = f"not sending the goal again: in the frame {goal.frame!r} it would now mean another place"
            warnings.warn(text, KrpWarning, stacklevel=1)
            return
        if goal.floor != self._floor:
            text = f"not sending the goal again: it was on floor {goal.floor!r}, and the robot is on {self._floor!r}"
            warnings.warn(text, KrpWarning, stacklevel=1)
            return
        self._earlier_names.add(goal.id.name)
        self._goal = replace(goal, id=self._server.send_again(goal))
