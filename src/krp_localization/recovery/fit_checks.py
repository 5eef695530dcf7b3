"""A high prior keeps a pose in the lead. To be trusted it must also fit, and no other place may fit far better."""

from __future__ import annotations

from collections import deque

import numpy as np

from krp_localization.recovery.belief import POOR_FIT, Belief
from krp_localization.status import Cause

# Log evidence by which another place fits better. Doubt begins above the first, and ends below the second:
_START_BEATEN = 2.5, -4.0  # for a start pose
_BEATEN = 10.0, 7.0  # for a pose that has been verified
_SOME_FIT = 0.1  # share of the returns on walls; a wrong pose in a furnished hall has about half of this


class StartCheck:
    """A localizer's start pose may be its default, or where it was last switched off. It is on probation."""

    def __init__(self) -> None:
        self._is_beaten = False
        self._laser_fits: deque[float] = deque(maxlen=20)

    def note_new_leader(self) -> None:
        """The start pose keeps its high prior and may come back, so the check goes on."""
        self._is_beaten = False
        self._laser_fits.clear()

    def doubt(self, belief: Belief, laser_fit: float, has_wifi_support: bool) -> Cause | None:
        """Why the leader of `belief` cannot be trusted; None if it can."""
        self._laser_fits.append(laser_fit if laser_fit > 0 else 0.0)
        # Without WiFi, a look-alike that once fitted better may only have fallen behind by chance.
        limit = _START_BEATEN[self._is_beaten and not has_wifi_support]
        self._is_beaten = belief.shortfall() > limit and not belief.fits_only_by_chance()
        if self._is_beaten:
            return Cause.START_DOUBTED
        if np.mean(self._laser_fits) < _SOME_FIT:
            return Cause.POOR_FIT
        return None


def is_beaten(belief: Belief, is_localized: bool) -> bool:
    """Whether another place fits so much better that the robot may have been moved there without a break.

    From one spot, a single large object can make another place fit better, so it takes some driving.
    """
    return belief.driven > belief.local_map.length / 2 and belief.shortfall() > _BEATEN[not is_localized]


def fits_no_better_than_off_map(belief: Belief) -> bool:
    """Whether a leader that used to fit has no evidence left, as after a move that showed no break."""
    return bool(belief.hypotheses.fits[0] < 0) and belief.deficit() > POOR_FIT


def fits_too_poorly(belief: Belief) -> bool:
    """Whether a new leader has under half of the usual evidence, so that the true place may not have been found."""
    return belief.deficit() > max(belief.hypotheses.fits[0], POOR_FIT) and belief.led < belief.local_map.length
