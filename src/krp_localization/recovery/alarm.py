"""Deciding when a search is worth its cost. A search in vain does no harm to the belief."""

from __future__ import annotations

import math

from krp_localization.recovery.keyframes import Hearing, Keyframe
from krp_localization.recovery.model import Model

_THREAT = 4.0  # a rival this close behind the leader is worth looking for
_AFTER_SEARCH = 9.0  # how far behind a rival starts that a search has not found
_HOPE = 0.9  # the rival's laser cost, against the usual
_WIFI_SHORTFALL = 1.0  # of the true pose, against the best cell of a WiFi scan's field
_SHORTEST_PAUSE_S = 0.3


class Alarm:
    """Follows an imagined rival: a pose elsewhere that fits the laser as well as poses usually do, and
    WiFi as well as any. Its weight is a CUSUM test for a kidnapping, over both sensors at once."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._rival = -math.inf
        self._usual_cost = 1.5  # per metre of surface
        self._news = 0.0  # since the last search, in scans' worth of evidence
        self._searched_at = -math.inf
        self.vain_searches = 0

    def learn(self, cost_per_metre: float) -> None:
        """Take how well a trusted pose fitted."""
        self._usual_cost += 0.02 * (cost_per_metre - self._usual_cost)

    def see(self, keyframe: Keyframe) -> None:
        """Take a keyframe that the belief has advanced to."""
        evidence = self._model.evidence_at_rate(keyframe, _HOPE * self._usual_cost)
        self._rival = max(self._rival + evidence.driven, self._model.typical_arrival(keyframe, evidence))
        self._news += keyframe.novelty + 2 * keyframe.disturbed

    def hear(self, hearing: Hearing) -> None:
        """Take a WiFi scan that the belief has weighed."""
        self._rival += hearing.weight * (-_WIFI_SHORTFALL - hearing.expected)
        self._news += hearing.weight

    def suspect(self, best: float) -> None:
        """Ask for a search on other grounds."""
        self._rival, self._news = max(self._rival, best), math.inf

    def rings(self, t: float, best: float, is_lost: bool) -> bool:
        """Whether to search now, given the leader's log weight `best`."""
        is_due = self._news >= min(0.5 + 0.5 * self.vain_searches, 3) and t - self._searched_at > _SHORTEST_PAUSE_S
        return is_due and (is_lost or self._rival > best - _THREAT)

    def searched(self, t: float, best_before: float, best: float) -> None:
        """Take the outcome of a search."""
        self.vain_searches = 0 if best > best_before + 1 else self.vain_searches + 1
        self._rival, self._news, self._searched_at = best - _AFTER_SEARCH, 0.0, t
