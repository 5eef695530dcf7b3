"""A second opinion on the engine's pose, from the laser alone and with no regard to how the engine came by it.

The engine stays with a pose until another is far likelier, and may have dropped the true one among many look-alikes.
That is right for driving, but too little to learn from.
"""

from __future__ import annotations

import math

import numpy as np

from krp_localization.geometry import Array, between, compose
from krp_localization.laser.matching import SLIP_COVARIANCE
from krp_localization.recovery.belief import Belief
from krp_localization.recovery.hypotheses import is_near
from krp_localization.recovery.scoring import MapScorer

DECISIVE = 5.0  # log odds; the lead of a look-alike over the true place was not seen to pass 2
_ELSEWHERE = 1.5, 0.5  # m, rad
_PEAKS, _RIVALS = 120, 8
_MOST_ACQUITTALS = 5  # each makes the next search on suspicion wait longer
_POOR_FIT = 8.0  # log odds, against the usual fit of a true pose
_AREA_PER_M = 500.0  # m² searched for each metre driven, at most
_SOONEST_M, _MOST_PATIENCE = 3.0, 24.0  # the second is in multiples of the shortest wait


class Audit:
    """Follows the best rivals of the leader, and searches for others only when those are beaten.

    `lead` is the log odds of the leader over the best rival, as far as it is known. It is over DECISIVE only just
    after a search. The leader `is_suspect` while it fits poorly and no search has cleared it.
    """

    def __init__(self, model: MapScorer) -> None:
        self._model, self._odom = model, np.zeros(3)
        self.start_over()

    def start_over(self) -> None:
        """The leader is another."""
        self.lead, self.is_suspect, self._rivals = 0.0, False, np.empty((0, 3))
        self._since_search, self._patience, self._acquittals = 0.0, 0.0, 0

    def check(self, belief: Belief, driven: float, is_urgent: bool) -> None:
        """Weigh the leader on its floor, `driven` metres after the last check. Unless urgent, searches thin out."""
        model, pieces = self._model, belief.local_map.pieces
        floor = int(model.layout.floors_at(belief.hypotheses.poses[0]))
        search = model.prepared(model.layout.grids[floor]).search
        rivals, self._odom = compose(self._rivals, between(self._odom, belief.odom)), belief.odom
        lead = self._lead_over(rivals, belief)
        fit, hope = belief.fits_of(np.array([belief.hypotheses.misfits[0], model.usual * pieces.surface]))
        self.is_suspect = bool(hope - fit > _POOR_FIT)

        self._since_search += driven
        soonest = max(_SOONEST_M, search.area / _AREA_PER_M)
        if self.is_suspect:
            wait = soonest * min(1 + self._acquittals, _MOST_ACQUITTALS)
        else:
            wait = math.inf if lead <= DECISIVE else soonest if is_urgent else max(self._patience, 3 * soonest)
        is_first_need = not self._patience and (is_urgent or self.is_suspect)
        if wait == math.inf or (self._since_search < wait and not is_first_need):
            self.lead = min(lead, DECISIVE)
            return
        peaks = search.peaks(pieces, np.zeros(len(search.positions)), _PEAKS)
        self.lead = self._lead_over(np.vstack([self._rivals, model.layout.laid_out(peaks, floor)]), belief)
        self._acquittals += self.is_suspect
        self.is_suspect &= self.lead <= DECISIVE
        patience = math.inf if self.lead > DECISIVE else 3 * max(self._patience, soonest)
        self._since_search, self._patience = 0.0, min(patience, _MOST_PATIENCE * soonest)

    def _lead_over(self, rivals: Array, belief: Belief) -> float:
        """Keeps the best of `rivals` (n, 3)."""
        pieces, leader = belief.local_map.pieces, belief.hypotheses.poses[:1]
        rivals = self._model.fitted(pieces, rivals, SLIP_COVARIANCE)
        rivals = rivals[~is_near(rivals, leader[0], *_ELSEWHERE)]
        fits = belief.fits_of(self._model.misfits(pieces, np.vstack([leader, rivals])))
        self._rivals = rivals[np.argsort(-fits[1:], kind="stable")[:_RIVALS]]
        return float(fits[0] - fits[1:].max(initial=0.0))  # 0 is the fit of a place off the map
