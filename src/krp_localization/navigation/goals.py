"""Taking a goal away from move_base or Nav2 and giving it back, whoever sent it."""

from __future__ import annotations

import math
import uuid
from dataclasses import dataclass, replace
from typing import Any, Iterator, Sequence

from krp_localization.navigation.commands import CancelGoal, GoalId, SendGoal
from krp_localization.reporting import Command, Level, Log

# The codes of actionlib_msgs/GoalStatus.
PENDING, ACTIVE, PREEMPTED, SUCCEEDED, ABORTED, REJECTED, PREEMPTING, RECALLING, RECALLED = range(9)
_RUNNING = (PENDING, ACTIVE)
_UNFINISHED = (*_RUNNING, PREEMPTING, RECALLING)
_TAKEN_AWAY = (PREEMPTED, RECALLED, ABORTED)
_AFTERMATH_S = 1.0  # move_base's patience may run out just after the lock has opened
_ACCEPTANCE_S = 1.0  # for the server to report a goal that was sent
_STEADY_S = 3.0  # of an open lock, before the same goal is sent yet another time
# Marks the keeper's own cancellations, which come back to it. It also cancels all goals up to this time: none.
_OWN_STAMP = 1e-9
_UNTOLD = "the navigation has not told where its goal is"


@dataclass(frozen=True)
class Goal:
    """A goal in `frame` that was `sent` at that time. `message` is whatever the server needs to have it again.

    The keeper notes the `floor` that the robot was on, if that has a name. The frame is None while the server has not
    told where the goal leads.
    """

    id: GoalId
    sent: float
    frame: str | None
    message: Any = None
    floor: str = ""


class GoalKeeper:
    """Follows all that is sent to the server, and what it reports. `now` is on a steady clock.

    The latest goal is sent again if this keeper cancelled it, or if the server aborted it under the lock. A goal
    means nothing on another floor, so there it is cancelled and not sent again. Without `may_cancel` it only watches.
    """

    def __init__(self, map_frame: str, may_cancel: bool = True) -> None:
        self._map_frame = map_frame
        self._may_cancel = may_cancel
        self._has_server = False
        self._hold_reason = ""
        self._unlocked_at = math.inf
        self._goal: Goal | None = None
        self._previous_name = ""
        self._earlier_names: set[str] = set()  # of this goal, before it was sent again: its owner knows no other
        self._own_names: set[str] = set()  # of goals that this keeper has sent, until they come back to it
        self._sent_at = -math.inf
        self._statuses: Sequence[tuple[GoalId, int]] = ()
        self._interrupted: dict[str, int] = {}  # the latest status of each goal that the guard has ended
        self._cancelled: set[str] = set()  # since the server's last report
        self._left_running = ""  # the goal that could not be held, once that has been said
        self._floor = ""
        self._left_on: dict[str, str] = {}  # the floor of each goal that was running at the last change of floor

    def lock(self) -> None:
        """The robot cannot move until `unlock`, so a goal that is aborted meanwhile has not failed."""
        self._unlocked_at = math.inf

    def hold(self, reason: str) -> None:
        """Under the lock, cancel the running goal and each that comes."""
        self._hold_reason = self._hold_reason or reason

    def unlock(self, now: float) -> None:
        """Send the interrupted goal again, as soon as the server has let go of it."""
        self._hold_reason = ""
        self._unlocked_at = now

    def is_waiting(self, now: float) -> bool:
        """Whether a goal is running, or is held to be sent again."""
        is_held = self._outcome() in (*_UNFINISHED, *_TAKEN_AWAY) or now < self._sent_at + _ACCEPTANCE_S
        can_resume = self._goal is not None and self._goal.frame == self._map_frame
        return self._has_server and (bool(self._running()) or (is_held and can_resume))

    def on_goal(self, goal: Goal) -> None:
        """A goal has been sent, by anyone."""
        if goal.id.name in self._own_names:
            self._own_names.remove(goal.id.name)
            if self._goal and self._goal.id.name == goal.id.name:
                self._goal = replace(self._goal, id=goal.id)
            return
        self._earlier_names.clear()
        self._previous_name = self._goal.id.name if self._goal else ""
        self._goal = replace(goal, floor=self._floor)

    def on_destination(self, name: str, frame: str, message: Any) -> None:
        """The goal `name` is in `frame`, and `message` sends it again. One of this keeper's own stays as it is."""
        if self._goal and self._goal.id.name == name and not self._earlier_names:
            self._goal = replace(self._goal, frame=frame, message=message)

    def on_cancel(self, request: GoalId) -> Iterator[Command]:
        """A cancellation has been asked for, by anyone."""
        if self._goal is None or request.stamp == _OWN_STAMP:
            return
        if request.name in self._earlier_names:
            request = GoalId(self._goal.id.name)
            yield CancelGoal(GoalId(request.name, _OWN_STAMP))
        # actionlib's rule: by name, or all up to a stamp, or with neither of these, all.
        by_name = request.name and request.name == self._goal.id.name
        by_stamp = self._goal.id.stamp <= request.stamp if request.stamp else not request.name
        if by_name or by_stamp:
            self._goal = None

    def on_statuses(self, statuses: Sequence[tuple[GoalId, int]]) -> None:
        """The server has reported the status of each goal."""
        self._has_server = True
        self._statuses = statuses
        self._cancelled.clear()

    def on_server_gone(self) -> None:
        """Its goals have gone with it. One that is held waits for the next server."""
        self._has_server = False
        self._statuses = ()
        self._interrupted = {name: PREEMPTED if was in _UNFINISHED else was for name, was in self._interrupted.items()}

    def on_floor(self, floor: str) -> None:
        """The robot is taken to be on this floor."""
        if floor:
            self._left_on = {name: self._floor_of(name) or self._floor for (name, _), _ in self._statuses}
            self._floor = floor
            if self._goal and not self._goal.floor:
                self._goal = replace(self._goal, floor=floor)

    def act(self, now: float) -> Iterator[Command]:
        """What follows from all that has been heard."""
        if not (self._may_cancel and self._has_server):
            return
        running = self._running()
        self._name_goal(running)
        self._follow_statuses(now)
        strays = [goal_id for goal_id in running if self._floor_of(goal_id.name) not in ("", self._floor)]
        if self._hold_reason or strays:
            for goal_id in running if self._hold_reason else strays:
                if goal_id in strays or not self._is_untold(goal_id.name):
                    yield from self._cancel(goal_id.name, self._hold_reason or "the robot has left the floor")
                elif goal_id.name != self._left_running:
                    self._left_running = goal_id.name
                    yield Log(
                        f"{self._hold_reason}: {_UNTOLD}, so it is not cancelled; the lock stays closed", Level.WARN
                    )
        elif self._interrupted and now >= self._unlocked_at + (_STEADY_S if self._earlier_names else 0.0):
            outcome = self._outcome()
            if outcome not in _UNFINISHED:
                self._interrupted.clear()
                if self._goal and outcome in _TAKEN_AWAY and not running:
                    yield from self._send_again(self._goal, now)

    def _running(self) -> list[GoalId]:
        return [goal_id for goal_id, status in self._statuses if status in _RUNNING]

    def _is_untold(self, name: str) -> bool:
        return self._goal is not None and self._goal.id.name == name and self._goal.frame is None

    def _outcome(self) -> int | None:
        """The status of the latest goal, if the guard has ended it."""
        return self._interrupted.get(self._goal.id.name) if self._goal else None

    def _floor_of(self, name: str) -> str:
        return self._goal.floor if self._goal and name == self._goal.id.name else self._left_on.get(name, "")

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

    def _cancel(self, name: str, reason: str) -> Iterator[Command]:
        if name not in self._interrupted:
            unknown = "" if self._goal else ", which the guard has not seen and cannot send again"
            yield Log(f"{reason}: cancelling its goal{unknown}", Level.WARN)
            self._interrupted[name] = ACTIVE
        if name not in self._cancelled:  # again after each report, until the server has heard it
            self._cancelled.add(name)
            yield CancelGoal(GoalId(name, _OWN_STAMP))

    def _send_again(self, goal: Goal, now: float) -> Iterator[Command]:
        self._unlocked_at = -math.inf  # a goal that fails from here on fails for reasons of its own
        if goal.frame is None:
            yield Log(f"not sending the goal again: {_UNTOLD}", Level.WARN)
        elif goal.frame != self._map_frame:
            text = f"not sending the goal again: in the frame {goal.frame!r} it would now mean another place"
            yield Log(text, Level.WARN)
        elif goal.floor != self._floor:
            text = f"not sending the goal again: it was on floor {goal.floor!r}, and the robot is on {self._floor!r}"
            yield Log(text, Level.WARN)
        else:
            name = uuid.uuid4().hex
            self._earlier_names.add(goal.id.name)
            self._own_names.add(name)
            self._goal = replace(goal, id=goal.id._replace(name=name))
            self._sent_at = now
            yield Log("the robot is localized: sending its goal again")
            yield SendGoal(name, goal.message)
