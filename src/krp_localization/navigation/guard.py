"""`navigation_guard` without its topics: when navigation is locked, and when the base is told to stop."""

from __future__ import annotations

import math
from enum import Enum
from typing import Any, Iterator, NamedTuple, Sequence

from krp_localization.navigation.commands import GoalId, PublishGoalWaiting, PublishLock, Stop
from krp_localization.navigation.goals import Goal, GoalKeeper
from krp_localization.reporting import Command, Diagnose, Level, Log
from krp_localization.status import State

TICK_S = 0.1
LOOK_AROUND_COMMAND_S = 0.4  # how long one is good for: two scans of a slow laser
_REPEAT_S = 0.35  # of the lock and `goal_waiting`, so that their readers can tell when the guard has died
_DIAGNOSE_S = 1.0
_STOP_S = 0.5  # outlasts the last command that passed the lock
_CONNECTING_S = 5.0  # after the start, for the base to connect to the new publisher


class Lock(Enum):
    """Why the lock is as it is, with the level and the text of its diagnostic."""

    OPEN = Level.OK, "unlocked: the robot is localized"
    STARTING = Level.WARN, "locked: the recovery node has not given a state yet"
    NOT_LOCALIZED = Level.WARN, "locked: the robot is not localized; the recovery node says why"
    SILENT = Level.ERROR, "locked: the recovery node has stopped repeating its state; restart it if this lasts"
    GONE = Level.ERROR, "locked: the recovery node has gone; start it again"
    SHUTTING_DOWN = Level.WARN, "locked: the guard is shutting down"

    def __init__(self, level: Level, text: str) -> None:
        self.level = level
        self.text = text


class Peers(NamedTuple):
    """How many others are connected to the guard's node."""

    state_publishers: int
    stop_listeners: int
    goal_servers: int


class Guard:
    """Open only while `localized` is being repeated. Each `on_` method returns the commands to carry out, in order.

    A state holds for `state_timeout` seconds, or with 0 for as long as its publisher lives. `now` is on a steady clock.
    """

    def __init__(self, map_frame: str, cancel_goals: bool, state_timeout: float, now: float) -> None:
        self._goals = GoalKeeper(map_frame, cancel_goals)
        self._state_timeout = state_timeout or math.inf
        self._started = now
        self._lock = Lock.STARTING
        self._state_expires = math.inf
        self._look_around_expires = math.inf  # finite while the base has a command to move
        self._stop_listeners = 0
        self._stop_until = now + _STOP_S
        self._must_stop_at_once = False
        self._published: tuple[Lock | None, bool] = (None, False)
        self._published_at = -math.inf
        self._diagnosed_at = -math.inf

    def on_state(self, state: str, now: float) -> list[Command]:
        """A message on `localization_state`. Only `lost` costs the goal at once, which is dearer than a pause."""
        self._state_expires = now + self._state_timeout
        self._set_lock(Lock.OPEN if state == State.LOCALIZED.value else Lock.NOT_LOCALIZED, now)
        if state == State.LOST.value:
            self._goals.hold("the robot is lost")
        return self._commands(now)

    def on_floor(self, floor: str, now: float) -> list[Command]:
        """A message on `localization_floor`."""
        self._goals.on_floor(floor)
        return self._commands(now)

    def on_look_around(self, velocity: Sequence[float], now: float) -> list[Command]:
        """A message on `look_around_vel`. A planner that is kept waiting could take that motion for its arrival."""
        self._look_around_expires = now + LOOK_AROUND_COMMAND_S if any(velocity) else math.inf
        if any(velocity) and self._lock is not Lock.OPEN:
            self._goals.hold("the robot looks around")
        return self._commands(now)

    def on_goal(self, goal: Goal, now: float) -> list[Command]:
        """A goal for the server. The guard's own may be among them."""
        self._goals.on_goal(goal)
        return self._commands(now)

    def on_destination(self, name: str, frame: str, message: Any, now: float) -> list[Command]:
        """Where the goal `name` leads, for a server that does not tell that with the goal."""
        self._goals.on_destination(name, frame, message)
        return self._commands(now)

    def on_cancel(self, request: GoalId, now: float) -> list[Command]:
        """A cancellation for the server. The guard's own may be among them."""
        return [*self._goals.on_cancel(request), *self._commands(now)]

    def on_statuses(self, statuses: Sequence[tuple[GoalId, int]], now: float) -> list[Command]:
        """The server's report on its goals."""
        self._goals.on_statuses(statuses)
        return self._commands(now)

    def on_recovery_behaviour(self, now: float) -> list[Command]:
        """The server takes the robot to be stuck. move_base's next remedy is a rotation that cannot be cancelled."""
        if self._lock is not Lock.OPEN:
            self._goals.hold("the planner takes the locked robot to be stuck")
        return self._commands(now)

    def on_tick(self, peers: Peers, now: float) -> list[Command]:
        """To be called every `TICK_S`."""
        commands: list[Command] = []
        if not peers.state_publishers and self._lock is not Lock.STARTING:
            self._set_lock(Lock.GONE, now)
        elif now >= self._state_expires and self._lock is not Lock.GONE:
            self._set_lock(Lock.SILENT, now)
        if now >= self._look_around_expires:
            self._look_around_expires = math.inf
            self._stop(now)
            commands.append(Log("the command to look around was not renewed: stopping the base", Level.WARN))
        # A new listener may have missed the stop. So may any base while the guard was away, whatever the state.
        may_have_missed = self._lock is not Lock.OPEN or now < self._started + _CONNECTING_S
        if peers.stop_listeners > self._stop_listeners and may_have_missed and not self._is_looking_around:
            self._stop(now)
        self._stop_listeners = peers.stop_listeners
        if not peers.goal_servers:
            self._goals.on_server_gone()
        self._must_stop_at_once |= now < self._stop_until and not self._is_looking_around
        return [*self._commands(now), *commands]

    def on_shutdown(self, now: float) -> list[Command]:
        """twist_mux would lock some seconds after the guard has gone, and then nobody would stop the base."""
        self._set_lock(Lock.SHUTTING_DOWN, now)
        return self._commands(now)

    @property
    def _is_looking_around(self) -> bool:
        return self._look_around_expires < math.inf

    def _set_lock(self, lock: Lock, now: float) -> None:
        if self._lock in (lock, Lock.SHUTTING_DOWN):
            return
        if lock is Lock.OPEN:
            self._stop_until = -math.inf
            self._goals.unlock(now)
        elif self._lock is Lock.OPEN:
            self._stop(now)
            self._goals.lock()
        self._lock = lock

    def _stop(self, now: float) -> None:
        """The lock masks move_base's own stop, and some bases never time out."""
        self._must_stop_at_once = True
        self._stop_until = now + _STOP_S

    def _commands(self, now: float) -> list[Command]:
        for_goals = list(self._goals.act(now))
        stop = [Stop()] if self._must_stop_at_once else []
        self._must_stop_at_once = False
        return [*stop, *self._reports(now), *for_goals]

    def _reports(self, now: float) -> Iterator[Command]:
        current = (self._lock, self._goals.is_waiting(now))
        has_changed = self._lock is not self._published[0]
        if current != self._published or now >= self._published_at + _REPEAT_S:
            self._published = current
            self._published_at = now
            yield PublishLock(self._lock is not Lock.OPEN)
            yield PublishGoalWaiting(current[1])
        if has_changed or now >= self._diagnosed_at + _DIAGNOSE_S:
            self._diagnosed_at = now
            yield Diagnose("lock", self._lock.level, self._lock.text)
        if has_changed:
            yield Log(self._lock.text, Level.WARN if self._lock.level is Level.ERROR else Level.OK)
