"""Putting WiFi scans on the robot's clock, when the laptop that takes them has another."""

from __future__ import annotations

import math
import warnings

from krp_localization.errors import KrpWarning
from krp_localization.events import WifiScan

# A scan is stamped when it starts, and a slow one takes several seconds.
_EARLIEST_S, _LATEST_S = -1.0, 15.0
_ASSUMED_DELAY_S = 1.0


class WifiClock:
    """Judges one scanner's stamps by when its scans arrive. `offset` is the seconds now added to them."""

    def __init__(self) -> None:
        self.offset = 0.0
        self._last: tuple[float, float] | None = None
        self._warned = False

    def on_robot_clock(self, scan: WifiScan, arrival: float) -> WifiScan:
        """`scan` with a time on the robot's clock, which read `arrival` when the message came."""
        if not scan.t:  # a scanner that stamps nothing
            return WifiScan(max(arrival - _ASSUMED_DELAY_S, 0.0), scan.levels)
        delay = arrival - scan.t
        if _is_credible(delay):
            self.offset = 0.0
        elif not _is_credible(delay - self.offset) and (delay < self.offset or not self._is_backlog(delay, arrival)):
            # One scan that overtakes the laser's on a busy machine looks a few seconds early, and needs no warning.
            self.offset = delay - _ASSUMED_DELAY_S
            if abs(delay) > _LATEST_S:
                self._warn()
        elif self.offset:
            self._warn()
        self._last = delay, arrival
        return WifiScan(min(scan.t + self.offset, arrival), scan.levels)

    def _is_backlog(self, delay: float, arrival: float) -> bool:
        """Whether a late scan was held up on its way: a wrong clock makes every scan equally late instead."""
        if self._last is None:
            return False
        last_delay, last_arrival = self._last
        return not math.isclose(delay, last_delay, abs_tol=min(0.5 * abs(arrival - last_arrival), _LATEST_S))

    def _warn(self) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(
                f"the WiFi scanner's clock is {abs(self.offset):,.0f} s {'behind' if self.offset > 0 else 'ahead of'}"
                " the robot's, so its scans are timed by their arrival; synchronise the clocks with chrony",
                KrpWarning,
                stacklevel=3,
            )


def _is_credible(delay: float) -> bool:
    return _EARLIEST_S <= delay <= _LATEST_S
