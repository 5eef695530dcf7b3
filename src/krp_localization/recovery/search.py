"""Searching for places that the belief lacks, when one could be a threat. A search in vain changes nothing."""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from krp_localization.geometry import Array
from krp_localization.laser.matching import SLIP_COVARIANCE
from krp_localization.recovery.belief import NEGLIGIBLE, UNLIKELY, Belief
from krp_localization.recovery.hypotheses import Hypotheses, distinct
from krp_localization.recovery.scoring import MapScorer
from krp_localization.recovery.wifi_evidence import PLAUSIBLE

_PEAKS_PER_HYPOTHESIS = 4
_NEARBY_M = 1.5
_NEWS = 0.3  # of the local map, or of a WiFi scan, that is worth another search
_PAUSE_S = 0.3
_MOST_AUDIT_NEWS = 20.0


class GlobalSearch:
    """Follows an imagined rival, which fits the laser as well as true poses usually do and WiFi as well as any.

    A start pose that nobody vouches for may be wrong all along, and what is usual is then learned from it. So it
    gets `audits`, ever more seldom, in which the rival fits perfectly.
    """

    def __init__(self, model: MapScorer, audits: bool = False) -> None:
        self._model = model
        self._news = math.inf
        self._searched_at = -math.inf
        self._vain_searches = 0
        self._audit_in, self._audit_gap = (0.0 if audits else math.inf), _NEWS  # news
        self._haste = 0  # searches in a row that came as soon as they might, as they do while the robot is carried
        self._has_changed = True  # the belief, since the rival was last held against it

    def note(self, news: float) -> None:
        """Take new evidence, as a share of the local map or of a WiFi scan."""
        self._news, self._has_changed = self._news + news, True
        self._audit_in -= news if news < math.inf else 0

    def start_over(self) -> None:
        """A new stretch has begun."""
        self.note(math.inf)
        self._vain_searches = 0

    def search(self, t: float, belief: Belief, is_confirming: bool = False) -> bool:
        """Add new hypotheses to `belief` if that is due, and say whether it was.

        Before a pose is confirmed, the least news makes it due.
        """
        pause = _PAUSE_S * 2 ** min(self._haste, 3)
        is_due = self._news >= _NEWS * min(1 + self._vain_searches, 3) and t - self._searched_at > pause
        if not (self._news > _NEWS / 3 if is_confirming else is_due and self._has_changed):
            return False
        is_audit = self._audit_in <= 0
        if is_audit:
            self._audit_in, self._audit_gap = self._audit_gap, min(2 * self._audit_gap, _MOST_AUDIT_NEWS)
        handicaps, self._has_changed = self._where(belief, is_confirming, is_audit), False
        if not handicaps:
            return False
        known = len(belief.hypotheses)
        belief.add(self._candidates(belief, handicaps))
        is_vain = belief.best < belief.hypotheses.weights[:known].max(initial=-math.inf) + 1
        self._vain_searches = self._vain_searches + 1 if is_vain else 0
        self._haste = self._haste + 1 if t - self._searched_at < pause + 1 else 0
        self._news, self._searched_at = 0.0, t
        return True

    def _where(self, belief: Belief, is_confirming: bool, is_audit: bool) -> dict[int, Array]:
        """For each floor worth a search, a handicap for each of its positions, infinite where it need not look."""
        model, heard = self._model, belief.wifi.latest
        usual = model.usual * belief.local_map.pieces.surface
        floors = np.flatnonzero(_rivals_lead(belief, 0.0 if is_audit else usual) > -NEGLIGIBLE).tolist()
        if floors and heard is None:
            return {floor: np.zeros(len(self._positions(floor))) for floor in floors}
        if floors and heard is not None:
            # WiFi may be wrong, so every third search in vain goes beyond where it points.
            is_everywhere = self._vain_searches % 3 == 2 and not is_confirming
            handicaps = {}
            for floor in floors:
                if heard.peak - heard.field.peaks[floor] < PLAUSIBLE or len(model.layout) == 1:
                    shortfall = heard.peak - heard.field.floors[floor].at(self._positions(floor))
                    handicaps[floor] = np.where((shortfall < PLAUSIBLE) | is_everywhere, shortfall / PLAUSIBLE, np.inf)
            if handicaps:
                return handicaps
        fits = belief.fits_of(np.append(belief.hypotheses.misfits, usual))
        if fits[-1] - UNLIKELY > fits[0]:
            return dict(map(self._near, belief.hypotheses.poses[belief.floor_leaders()]))
        return {}

    def _near(self, pose: Array) -> tuple[int, Array]:
        floor, (x, y, _) = int(self._model.layout.floors_at(pose)), self._model.layout.on_own_maps(pose)
        xs, ys = self._positions(floor).T
        return floor, np.where((abs(xs - x) < _NEARBY_M) & (abs(ys - y) < _NEARBY_M), 0, np.inf)

    def _positions(self, floor: int) -> Array:
        return self._model.prepared(self._model.layout.grids[floor]).search.positions

    def _candidates(self, belief: Belief, handicaps: dict[int, Array]) -> Hypotheses:
        model, found = self._model, Hypotheses.none()
        for grid in dict.fromkeys(model.layout.grids[floor] for floor in handicaps):
            found += self._on_one_map(belief, {f: one for f, one in handicaps.items() if model.layout.grids[f] is grid})
        found.priors, found.fits = belief.prior_of(found.poses), belief.fits_of(found.misfits)
        best = np.sort(np.argsort(-found.weights, kind="stable")[: _PEAKS_PER_HYPOTHESIS * model.settings.hypotheses])
        found = found[best[found.weights[best] > found.weights.max(initial=-math.inf) - NEGLIGIBLE]]
        found.poses, found.covariances = model.matched(belief.points, found.poses, found.covariances, may_slip=True)
        return found

    def _on_one_map(self, belief: Belief, handicaps: dict[int, Array]) -> Hypotheses:
        """Places with their misfits. Floors that share a map are searched once, for each place is on them all."""
        model, layout, pieces, floors = self._model, self._model.layout, belief.local_map.pieces, list(handicaps)
        search, count = (
            model.prepared(layout.grids[floors[0]]).search,
            _PEAKS_PER_HYPOTHESIS * model.settings.hypotheses,
        )
        poses = search.peaks(pieces, reduce(np.minimum, handicaps.values()), count)
        poses = model.fitted(pieces, layout.laid_out(poses, floors[0]), SLIP_COVARIANCE)
        poses = poses[distinct(poses, -np.arange(len(poses)), len(poses))]
        copies = [layout.laid_out(layout.on_own_maps(poses), floor) for floor in floors]
        found = Hypotheses.unweighed(np.concatenate(copies), SLIP_COVARIANCE / 4)
        found.misfits = np.tile(model.misfits(pieces, poses), len(floors))
        return found


def _rivals_lead(belief: Belief, misfit: float) -> Array:
    """The log odds (floors,) of an unfound place with this `misfit` against the best hypothesis."""
    fits = belief.fits_of(np.append(belief.hypotheses.misfits, misfit))
    best = (belief.hypotheses.priors + fits[:-1]).max(initial=-math.inf)
    return belief.unfound_prior + belief.wifi.at_best + fits[-1] - best
