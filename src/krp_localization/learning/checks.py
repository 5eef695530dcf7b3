"""Checks the engine's pose against a global search with the laser alone, independently of the engine's history.

The engine keeps a pose until another is far likelier, and may have dropped the true one among many look-alikes.
That is good enough for driving, but not for learning.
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
_PEAKS = 120
_RIVALS = 8
_MOST_BACKOFF = 5  # each search that a poor fit prompts makes the next one wait longer, up to this factor
_POOR_FIT = 8.0  # log odds, against the usual fit of a true pose
_AREA_PER_M = 500.0  # m² searched for each metre driven, at most
_SHORTEST_INTERVAL_M = 3.0  # between searches
_LONGEST_INTERVAL = 24.0  # in multiples of the shortest


class RivalCheck:
    """Tracks the best rivals of the leading hypothesis, and searches for more only when those are ruled out.

    `lead` is the log odds of the leader over the best rival, as far as it is known. It is over DECISIVE only just
    after a search. The leader `is_suspect` while it fits poorly and no search has cleared it.
    """

    def __init__(self, model: MapScorer) -> None:
        self._model = model
        self._odom = np.zeros(3)
        self.start_over()

    def start_over(self) -> None:
        """Call this when another hypothesis has become the leader."""
        self.lead = 0.0
        self.is_suspect = False
        self._rivals = np.empty((0, 3))
        self._since_search = 0.0  # m
        self._interval = 0.0  # m between routine searches; 0 before the first search
        self._suspect_searches = 0

    def check(self, belief: Belief, driven: float, is_urgent: bool) -> None:
        """Check the leader, `driven` metres after the last check. Unless it is urgent, searches get ever rarer."""
        model = self._model
        pieces = belief.local_map.pieces
        floor = int(model.layout.floors_at(belief.hypotheses.poses[0]))
        search = model.prepared(model.layout.grids[floor]).search
        rivals = compose(self._rivals, between(self._odom, belief.odom))
        self._odom = belief.odom
        lead = self._lead_over(rivals, belief)
        fit, usual_fit = belief.fits_of(np.array([belief.hypotheses.misfits[0], model.usual * pieces.surface]))
        self.is_suspect = bool(usual_fit - fit > _POOR_FIT)

        self._since_search += driven
        shortest = max(_SHORTEST_INTERVAL_M, search.area / _AREA_PER_M)
        if self.is_suspect:
            wait = shortest * min(1 + self._suspect_searches, _MOST_BACKOFF)
        elif lead <= DECISIVE:
            wait = math.inf  # a known rival is still close, so a search could prove nothing
        else:
            wait = shortest if is_urgent else max(self._interval, 3 * shortest)
        is_first_need = not self._interval and (is_urgent or self.is_suspect)
        if wait == math.inf or (self._since_search < wait and not is_first_need):
            self.lead = min(lead, DECISIVE)
            return
        peaks = search.peaks(pieces, np.zeros(len(search.positions)), _PEAKS)
        self.lead = self._lead_over(np.vstack([self._rivals, model.layout.laid_out(peaks, floor)]), belief)
        self._suspect_searches += self.is_suspect
        self.is_suspect &= self.lead <= DECISIVE
        interval = math.inf if self.lead > DECISIVE else 3 * max(self._interval, shortest)
        self._interval = min(interval, _LONGEST_INTERVAL * shortest)
        self._since_search = 0.0

    def _lead_over(self, rivals: Array, belief: Belief) -> float:
        """The log odds of the leader over the best of `rivals` (n, 3). The best few are kept."""
        pieces = belief.local_map.pieces
        leader = belief.hypotheses.poses[:1]
        rivals = self._model.fitted(pieces, rivals, SLIP_COVARIANCE)
        rivals = rivals[~is_near(rivals, leader[0], *_ELSEWHERE)]
        fits = belief.fits_of(self._model.misfits(pieces, np.vstack([leader, rivals])))
        self._rivals = rivals[np.argsort(-fits[1:], kind="stable")[:_RIVALS]]
        return float(fits[0] - fits[1:].max(initial=0.0))  # 0 is the fit of a place off the map
