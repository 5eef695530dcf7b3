"""A motion is good for a moment only. This is apart from the runtime, so that it goes on while a search blocks that."""

from __future__ import annotations

from typing import Iterable

from krp_localization.inputs.clock import Instant
from krp_localization.runtime.commands import Command, Level, Log, Move

OLDEST_SCAN_S = 0.6  # from a scan's stamp, and from its arrival, until its motion ends
_STOPS = 3  # in case one is lost


class MotionExpiry:
    """Stands between the runtime and the base."""

    def __init__(self) -> None:
        self._scan: Instant | None = None  # the arrival and the stamp of the scan by which the robot moves
        self._stops_due = 0
        self._was_late = False
        self._is_closed = False

    def checked(self, commands: Iterable[Command], now: Instant, arrival: Instant | None) -> list[Command]:
        """The runtime's `commands`, which answer the scan that came at `arrival`, without a motion that is too late."""
        answer: list[Command] = []
        for command in commands:
            if not isinstance(command, Move):
                answer.append(command)
            elif command.velocity is None or arrival is None or self._is_closed:
                answer += self._stop()
            elif _is_fresh(scan := Instant(arrival.steady, command.t), now):
                self._scan = scan
                self._stops_due = 0
                self._was_late = False
                answer.append(command)
            else:
                answer += self._stop() + self._warning(now.ros - command.t)
        return answer

    def tick(self, now: Instant) -> list[Command]:
        """Stop a motion whose scan has grown old, as it does when any input of the scans fails. Call this at 10 Hz."""
        if self._scan is not None and not _is_fresh(self._scan, now):
            return self._stop()
        if not self._stops_due:
            return []
        self._stops_due -= 1
        return [Move(now.ros, None)]

    def close(self) -> list[Command]:
        """The node is shutting down."""
        self._is_closed = True
        return self._stop()

    def _stop(self) -> list[Command]:
        """A robot that stands gets no zeros, which would hold off whatever else drives it."""
        if self._scan is None:
            return []
        stop = Move(self._scan.ros, None)
        self._scan = None
        self._stops_due = _STOPS - 1
        return [stop]

    def _warning(self, age: float) -> list[Command]:
        was_late = self._was_late
        self._was_late = True
        text = f"not moving by a scan that is {age:.1f} s old; if this lasts, check the clocks and the computer's load"
        return [] if was_late else [Log(text, Level.WARN)]


def _is_fresh(scan: Instant, now: Instant) -> bool:
    return max(now.steady - scan.steady, abs(now.ros - scan.ros)) <= OLDEST_SCAN_S
