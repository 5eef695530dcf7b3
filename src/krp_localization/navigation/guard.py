"""`navigation_guard` without its topics: when navigation is locked, and when the base is told to stop."""

from __future__ import annotations

import math

from krp_localization.estimate import State
from krp_localization.navigation.goals import GoalKeeper

# Long enough to outlast the last command that passed the lock, and short enough not to fight a joystick.
_STOP_S = 0.5


class Guard:
    """Open only while `localized` is being repeated. Only `lost` costs a goal, which is dearer than a pause.

    A state holds for `timeout` seconds, or with 0 for as long as its publisher lives. Times are on a steady clock.
    """

    def __init__(self, goals: GoalKeeper | None, timeout: float, now: float) -> None:
        self._goals, self._timeout = goals, timeout or math.inf
        self._open_until = -math.inf
        self.is_locked = False
        self._lock(now)

    def on_state(self, state: str, now: float) -> None:
        """Take a message on `localization_state`."""
        if state == State.LOCALIZED.value:
            self._open_until, self._stop_until, self.is_locked = now + self._timeout, -math.inf, False
            if self._goals:
                self._goals.release(now)
        else:
            self._lock(now)
            if self._goals and state == State.LOST.value:
                self._goals.hold(now)

    def check(self, now: float, speaker_is_connected: bool) -> None:
        """Lock if the last state has expired, or if whoever sent it has gone. A successor must speak for itself."""
        if now >= self._open_until or not speaker_is_connected:
            self._lock(now)

    def stop_again(self, now: float) -> None:
        """A base has begun to listen, and may have missed the stop."""
        if self.is_locked:
            self._stop_until = now + _STOP_S

    def must_stop(self, now: float) -> bool:
        """Whether to send a zero velocity now. The lock masks move_base's own, and some bases never time out."""
        return now < self._stop_until

    def _lock(self, now: float) -> None:
        if not self.is_locked:
            self.is_locked, self._stop_until = True, now + _STOP_S
            if self._goals:
                self._goals.note_lock()
