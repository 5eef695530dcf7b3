"""The floor that a lift or an operator has claimed, and the segments whose floor rests on that claim alone."""

from __future__ import annotations

import math
from collections import deque

from krp_localization.learning.segment import Segment

_HOLDS_S = 10.0  # for a segment that begins after the claim


class FloorClaim:
    """WiFi that was learned under a claim can only repeat it, so a later claim must be able to undo it all."""

    def __init__(self) -> None:
        self.floor: str | None = None
        self._claimed_at = -math.inf
        self._dependents: deque[Segment] = deque(maxlen=1000)

    def note_ride(self) -> None:
        """The robot may be in a lift, so the next claim says nothing about earlier segments."""
        self._dependents.clear()

    def replace(self, t: float, floor: str, segment: Segment | None) -> list[Segment]:
        """Take a new claim while the robot is on `segment`. The answer has the segments that it refutes."""
        self.floor = floor
        self._claimed_at = t
        if segment is None or segment not in self._dependents or floor == segment.floor:
            return []
        refuted = list(self._dependents)
        self._dependents.clear()
        return refuted

    def apply(self, t: float, segment: Segment) -> None:
        """Let a recent claim settle the floor of `segment`."""
        if not segment.floor_is_known and 0 <= t - self._claimed_at < _HOLDS_S and self.floor == segment.floor:
            if self._dependents and self._dependents[-1].floor != segment.floor:
                self._dependents.clear()
            segment.floor_is_known = True
            self._dependents.append(segment)

    def note_wifi_support(self, segment: Segment) -> None:
        """WiFi has confirmed the floor of `segment`. That is independent only if nothing was learned on the claim."""
        if not any(each.taught and each.floor == segment.floor for each in self._dependents):
            self._dependents.clear()
        elif segment not in self._dependents:
            self._dependents.append(segment)
