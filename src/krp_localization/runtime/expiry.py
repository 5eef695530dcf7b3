"""`localized` expires. This is apart from the runtime, because it must go on while a search blocks that."""

from __future__ import annotations

import math
from typing import Iterable

from krp_localization.inputs.clock import Instant
from krp_localization.runtime.commands import Command, Diagnose, Level, Log, PublishFloor, PublishQuality, PublishStatus
from krp_localization.runtime.health import InputHealth
from krp_localization.runtime.quality import PoseQuality
from krp_localization.status import Cause, State, Status

_LEVELS = {State.LOCALIZED: Level.OK, State.RECOVERING: Level.WARN, State.LOST: Level.ERROR}
# Floor and state travel on two connections, so a listener needs a moment to be sure of having them in order.
_HEAD_START_S = 0.1
_LASTING_S = 3.0  # out of `localized`, after which a person may have to act


class Expiry:
    """Stands between the runtime and the topics. State and quality go out at each change of state and each tick."""

    def __init__(self, health: InputHealth) -> None:
        self._health = health
        self._latest: PublishStatus | None = None  # the runtime's
        self._status: Status | None = None  # as published
        self._quality: PoseQuality | None = None  # the runtime's
        self._is_closed = False
        self._floor_changed_at = -math.inf
        self._doubted_since = math.inf
        self._cause_at_tick: Cause | None = None
        self._logged: object = None

    def checked(self, commands: Iterable[Command], now: Instant, arrival: Instant | None = None) -> list[Command]:
        """The runtime's `commands` with each status checked. They answer the scan that came at `arrival`, if any."""
        answer: list[Command] = []
        if arrival is not None:
            self._health.on_taken()
        for command in commands:
            if isinstance(command, PublishQuality):
                self._quality = command.quality
                continue
            if isinstance(command, PublishStatus):
                if arrival is not None:
                    self._health.on_answered(arrival)
                self._latest = command
                answer += self._change_to(self._vouched(command.status, now))
                continue
            if isinstance(command, PublishFloor):
                self._floor_changed_at = now.steady
                answer += self._change_to(self._vouched(self._status, now)) if self._status else []
            answer.append(command)
        return answer

    def tick(self, now: Instant) -> list[Command]:
        """Say the state again, so that silence can be noticed, or withdraw it. Call this twice a second."""
        if self._latest is None or self._status is None:
            return [Diagnose("localization", Level.WARN, "compiling")]
        input_fault = self._health.fault(now)
        if input_fault:
            self._forget_quality()
        answer = self._change_to(_withdrawn(self._status, input_fault)) or self._publish(self._status)
        status = self._status
        fault = _advised(input_fault) if input_fault else self._latest.fault
        level = Level.ERROR if fault else _LEVELS[status.state]
        values = {"state": status.state.value, "cause": status.cause.name.lower(), **self._latest.values}
        answer.append(Diagnose("localization", level, fault or status.reason or status.state.value, values))
        return answer + self._lasting(status, fault, now.steady)

    def close(self) -> list[Command]:
        """The last state of a node that is shutting down is not `localized`."""
        self._forget_quality()
        answer = self._change_to(_withdrawn(self._status, Cause.SHUTTING_DOWN.status())) if self._status else []
        self._is_closed = True
        return answer

    def _vouched(self, status: Status, now: Instant) -> Status:
        if status.state is State.LOCALIZED and now.steady < self._floor_changed_at + _HEAD_START_S:
            status = Cause.FLOOR_CHANGED.status()
        if fault := self._health.fault(now):
            self._forget_quality()
        return _withdrawn(status, fault)

    def _change_to(self, status: Status) -> list[Command]:
        if self._is_closed:
            return []
        is_same = self._status is not None and self._status.state is status.state
        self._status = status
        if is_same:
            return []
        if status.state is State.LOCALIZED:
            self._doubted_since = math.inf
        state = status.state.value
        return [*self._publish(status), Log(f"{state}: {status.reason}" if status.reason else state)]

    def _publish(self, status: Status) -> list[Command]:
        return [PublishStatus(status), *([] if self._quality is None else [PublishQuality(self._quality)])]

    def _forget_quality(self) -> None:
        if self._quality is not None:
            self._quality = PoseQuality()

    def _lasting(self, status: Status, fault: str, now: float) -> list[Command]:
        """A warning for each new fault, and for each new cause that keeps the robot standing."""
        has_held = status.cause is self._cause_at_tick
        self._cause_at_tick = status.cause
        if status.state is not State.LOCALIZED:
            self._doubted_since = min(self._doubted_since, now)
        elif not fault:
            self._logged = None
        is_lasting = has_held and now - self._doubted_since >= _LASTING_S and status.cause is not Cause.STARTING
        if not (fault or is_lasting) or (fault or status.cause) == self._logged:
            return []
        self._logged = fault or status.cause
        return [Log(fault or f"still {status.state.value}: {_advised(status)}", Level.WARN)]


def _withdrawn(status: Status, fault: Status | None) -> Status:
    """With a `fault` of the inputs nobody can vouch for the pose. One that was `lost` stays so."""
    return status if fault is None or status.state is State.LOST else fault


def _advised(status: Status) -> str:
    return f"{status.reason}: {status.cause.advice}"
