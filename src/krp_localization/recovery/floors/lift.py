"""Telling from the wheels, the laser and the silence of WiFi that the robot may be riding a lift."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.geometry import Array
from krp_localization.laser.sweep import Sweep

_SPOT_M = 0.2  # a robot that stays within this is standing, though it may turn to face the door
_STOP_S = 2.0
_CAR_M = 3.0  # the depth of a lift for beds
_LONGEST_RIDE_S = 180.0
_LAST_HEARD_S = 20.0  # before a stop: WiFi that fell silent earlier did not do so because of this stop


class LiftWatch:
    """A ride is suspected when the robot stands, and is shut in or WiFi falls silent.

    A robot that drives on through a dead spot cannot have changed its floor, and is left alone.
    """

    def __init__(self, has_floors: bool) -> None:
        self._has_floors = has_floors
        self._spot = np.full(2, math.inf)
        self._stopped_at = -math.inf
        self._heard_at = -math.inf
        self._suspected_at = -math.inf
        self._movable_at = -math.inf
        self._silent_at = -math.inf
        self._is_cleared = True
        self._interval = 4.0  # seconds between WiFi scans

    def stood_s(self, t: float) -> float:
        """For how long the robot has been standing."""
        return max(t - self._stopped_at, 0.0)

    def may_be_riding(self, t: float) -> bool:
        """Whether a suspected ride has been ended neither by driving, by WiFi nor by a claim about the floor."""
        return not self._is_cleared and t - self._suspected_at < _LONGEST_RIDE_S

    def may_have_been_moved(self, t: float) -> bool:
        """Whether there has just been a break, or a stop as long as a ride."""
        return t - self._movable_at < _LAST_HEARD_S

    def note_break(self, t: float) -> None:
        """The laser's view changed at `t` in a way that no motion explains."""
        self._movable_at = t

    def is_silent(self, t: float) -> bool:
        """Whether two WiFi scans are overdue."""
        return t - self._heard_at > 2 * self._interval + 1

    def expects_wifi(self, t: float) -> bool:
        """Whether WiFi may well be heard again soon."""
        return t - self._heard_at < _LONGEST_RIDE_S

    def on_wifi(self, t: float) -> None:
        """A WiFi scan that names a floor was taken at `t`."""
        self._interval += (min(max(t - self._heard_at, 0.0), 2 * self._interval + 1) - self._interval) / 8
        self._heard_at = t
        self._is_cleared |= t >= self._suspected_at

    def clear(self) -> None:
        """Someone has said which floor this is."""
        self._is_cleared = True

    def suspects(self, t: float, odom: Array, sweep: Sweep | None) -> bool:
        """Whether a new suspicion arises with the laser scan at `t`."""
        if not math.hypot(*(odom[:2] - self._spot)) < _SPOT_M:
            self._spot = odom[:2]
            self._stopped_at = t
            self._is_cleared = True
        if 2 * _STOP_S < self.stood_s(t) < _LONGEST_RIDE_S:
            self._movable_at = t
        if self.stood_s(t) < _STOP_S or not self._has_floors:
            return False
        is_first = self._suspected_at < self._stopped_at
        heard_since = max(self._stopped_at - _LAST_HEARD_S, self._silent_at)
        has_fallen_silent = self.is_silent(t) and self._heard_at > heard_since
        if not (has_fallen_silent or (is_first and sweep is not None and _is_shut_in(sweep))):
            return False
        self._suspected_at = t
        self._is_cleared = False
        self._silent_at = t if has_fallen_silent else self._silent_at
        return True


def _is_shut_in(sweep: Sweep) -> bool:
    is_near = sweep.returned & (np.nan_to_num(sweep.ranges) < _CAR_M)
    return bool(is_near.sum() > 0.98 * np.isfinite(sweep.ranges).sum())
