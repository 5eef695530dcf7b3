"""The robot's clock as seen from another machine, such as a workstation or a bag's recorder."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from krp_localization.timeline import has_restarted

# What a message's arrival may follow its stamp by when the two clocks agree.
_SHORTEST_DELAY_S, _LONGEST_DELAY_S = -0.2, 2.0
_WITNESSES = 10


class Instant(NamedTuple):
    """A time on two clocks: a `steady` one, and the `ros` one, which stands still while a bag is paused."""

    steady: float
    ros: float

    def since(self, earlier: Instant) -> float:
        """Seconds that have passed on both clocks."""
        return min(self.steady - earlier.steady, abs(self.ros - earlier.ros))


def skew_of(arrival: float, stamp: float) -> float:
    """Seconds that the local clock is ahead of the robot's, judged by one of the robot's messages."""
    return 0.0 if _SHORTEST_DELAY_S <= arrival - stamp <= _LONGEST_DELAY_S else arrival - stamp


class RobotClock:
    """Goes by the least delayed of the latest messages. `skew` holds until the first of them."""

    def __init__(self, skew: float = 0.0) -> None:
        self._skew = skew
        self._witnesses: deque[tuple[float, float, float]] = deque(maxlen=_WITNESSES)
        self._last = -math.inf, -math.inf

    def witness(self, arrival: float, stamp: float) -> None:
        """Take a message that the robot stamped `stamp`, and that came when the local clock read `arrival`."""
        if has_restarted(arrival, self._last[0]) or has_restarted(stamp, self._last[1]):
            self._witnesses.clear()
        self._last = arrival, stamp
        self._witnesses.append((arrival - stamp, arrival, stamp))
        self._skew = skew_of(*min(self._witnesses)[1:])

    def at(self, local: float) -> float:
        """The robot's time when the local clock reads `local`."""
        return local - self._skew
