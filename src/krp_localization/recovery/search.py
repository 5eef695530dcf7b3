"""Global localization: searching the map for places that the belief lacks, when one could compete with the leader."""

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
_ENOUGH_NEW = 0.3  # share of the local map or of a WiFi scan that is worth another search
_PAUSE_S = 0.3
_LONGEST_CHECK_GAP = 20.0  # in such shares


class GlobalSearch:
    """Searches only if an unfound place could matter, supposing that it fits laser and WiFi as true poses usually do.

    An uncertain start pose may be wrong all along, and the usual fit is then learned from it. With `checks_start`,
    the unfound place is supposed to fit perfectly from time to time, at growing intervals.
    """

    def __init__(self, model: MapScorer, checks_start: bool = False) -> None:
        self._model = model
        self._new_evidence = math.inf
        self._searched_at = -math.inf
        self._fruitless_searches = 0
        self._check_in = 0.0 if checks_start else math.inf
        self._check_gap = _ENOUGH_NEW
        self._rapid_searches = 0  # in a row, each as soon as it might come, as while the robot is carried
        self._has_changed = True  # the belief, since it was last compared with an unfound place

    def note(self, share: float) -> None:
        """Take new evidence, as a share of the local map or of a WiFi scan."""
        self._new_evidence = self._new_evidence + share
        self._has_changed = True
        self._check_in -= share if share < math.inf else 0

    def start_over(self) -> None:
        """A new segment has begun."""
        self.note(math.inf)
        self._fruitless_searches = 0

    def search(self, t: float, belief: Belief, is_confirming: bool = False) -> bool:
        """Add new hypotheses to `belief` if that is due, and say whether it was.

        Before a pose is confirmed, even a little new evidence makes it due.
        """
        pause = _PAUSE_S * 2 ** min(self._rapid_searches, 3)
        enough = _ENOUGH_NEW * min(1 + self._fruitless_searches, 3)
        is_due = self._new_evidence >= enough and t - self._searched_at > pause
        if not (self._new_evidence > _ENOUGH_NEW / 3 if is_confirming else is_due and self._has_changed):
            return False
        is_check = self._check_in <= 0
        if is_check:
            self._check_in = self._check_gap
            self._check_gap = min(2 * self._check_gap, _LONGEST_CHECK_GAP)
        penalties = self._where(belief, is_confirming, is_check)
        self._has_changed = False
        if not penalties:
            return False
        known = len(belief.hypotheses)
        belief.add(self._candidates(belief, penalties))
        is_fruitless = belief.best < belief.hypotheses.weights[:known].max(initial=-math.inf) + 1
        self._fruitless_searches = self._fruitless_searches + 1 if is_fruitless else 0
        self._rapid_searches = self._rapid_searches + 1 if t - self._searched_at < pause + 1 else 0
        self._new_evidence = 0.0
        self._searched_at = t
        return True

    def _where(self, belief: Belief, is_confirming: bool, is_check: bool) -> dict[int, Array]:
        """For each floor worth a search, a penalty for each of its positions, infinite where it need not look."""
        model = self._model
        wifi = belief.wifi.latest
        usual = model.usual * belief.local_map.pieces.surface
        floors = np.flatnonzero(_unfound_lead(belief, 0.0 if is_check else usual) > -NEGLIGIBLE).tolist()
        if floors and wifi is None:
            return {floor: np.zeros(len(self._positions(floor))) for floor in floors}
        if floors and wifi is not None:
            # WiFi may be wrong, so every third fruitless search goes beyond where it points.
            is_everywhere = self._fruitless_searches % 3 == 2 and not is_confirming
            penalties = {}
            for floor in floors:
                if wifi.peak - wifi.field.peaks[floor] < PLAUSIBLE or len(model.layout) == 1:
                    shortfall = wifi.peak - wifi.field.floors[floor].at(self._positions(floor))
                    penalties[floor] = np.where((shortfall < PLAUSIBLE) | is_everywhere, shortfall / PLAUSIBLE, np.inf)
            if penalties:
                return penalties
        fits = belief.fits_of(np.append(belief.hypotheses.misfits, usual))
        if fits[-1] - UNLIKELY > fits[0]:
            return dict(map(self._near, belief.hypotheses.poses[belief.floor_leaders()]))
        return {}

    def _near(self, pose: Array) -> tuple[int, Array]:
        floor = int(self._model.layout.floors_at(pose))
        (x, y, _) = self._model.layout.on_own_maps(pose)
        xs, ys = self._positions(floor).T
        return floor, np.where((abs(xs - x) < _NEARBY_M) & (abs(ys - y) < _NEARBY_M), 0, np.inf)

    def _positions(self, floor: int) -> Array:
        return self._model.prepared(self._model.layout.grids[floor]).search.positions

    def _candidates(self, belief: Belief, penalties: dict[int, Array]) -> Hypotheses:
        model = self._model
        found = Hypotheses.none()
        for grid in dict.fromkeys(model.layout.grids[floor] for floor in penalties):
            found += self._on_one_map(belief, {f: one for f, one in penalties.items() if model.layout.grids[f] is grid})
        found.priors = belief.prior_of(found.poses)
        found.fits = belief.fits_of(found.misfits)
        best = np.sort(np.argsort(-found.weights, kind="stable")[: _PEAKS_PER_HYPOTHESIS * model.settings.hypotheses])
        found = found[best[found.weights[best] > found.weights.max(initial=-math.inf) - NEGLIGIBLE]]
        found.poses, found.covariances = model.matched(belief.points, found.poses, found.covariances, may_slip=True)
        return found

    def _on_one_map(self, belief: Belief, penalties: dict[int, Array]) -> Hypotheses:
        """Places with their misfits. Floors that share a map are searched once, for each place is on them all."""
        model = self._model
        layout = self._model.layout
        pieces = belief.local_map.pieces
        floors = list(penalties)
        search = model.prepared(layout.grids[floors[0]]).search
        count = _PEAKS_PER_HYPOTHESIS * model.settings.hypotheses
        poses = search.peaks(pieces, reduce(np.minimum, penalties.values()), count)
        poses = model.fitted(pieces, layout.laid_out(poses, floors[0]), SLIP_COVARIANCE)
        poses = poses[distinct(poses, -np.arange(len(poses)), len(poses))]
        copies = [layout.laid_out(layout.on_own_maps(poses), floor) for floor in floors]
        found = Hypotheses.unweighed(np.concatenate(copies), SLIP_COVARIANCE / 4)
        found.misfits = np.tile(model.misfits(pieces, poses), len(floors))
        return found


def _unfound_lead(belief: Belief, misfit: float) -> Array:
    """The log odds (floors,) of an unfound place with this `misfit` against the best hypothesis."""
    fits = belief.fits_of(np.append(belief.hypotheses.misfits, misfit))
    best = (belief.hypotheses.priors + fits[:-1]).max(initial=-math.inf)
    return belief.unfound_prior + belief.wifi.at_best + fits[-1] - best
