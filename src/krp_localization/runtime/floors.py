"""What the runtime is told about the floor, and what it says about it. Times are on a steady clock."""

from __future__ import annotations

import math

from krp_localization.building import UNNAMED
from krp_localization.runtime.commands import Emit, Log, PublishFloor

_REPEAT_S = 5.0


class FloorClaims:
    """A lift controller may say its floor many times a second. Only the first of a run is news, to be checked."""

    def __init__(self) -> None:
        self._floor = UNNAMED
        self._said_at = -math.inf

    def is_news(self, floor: str, now: float) -> bool:
        """Take a claim. An empty one names no floor."""
        is_repeat = floor == self._floor and now - self._said_at <= _REPEAT_S
        self._floor = floor
        self._said_at = now
        return bool(floor) and not is_repeat


class FloorOutput:
    """`floor` is the one that was published last. Nothing is published while there has only ever been one floor."""

    def __init__(self, has_floors: bool, emit: Emit) -> None:
        self.floor = UNNAMED
        self.is_in_use = has_floors
        self._emit = emit
        if has_floors:
            emit(PublishFloor(UNNAMED))

    def follow(self, floor: str) -> None:
        """The robot is on `floor`, or with no name its floor is not known."""
        if floor != self.floor:
            self.floor = floor
            self.is_in_use = True
            self._emit(PublishFloor(floor))
            self._emit(Log(f"on floor {floor!r}" if floor else "the floor is not known"))
