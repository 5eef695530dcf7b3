"""Finding a receiver's offset that is too large to be tracked, because with it no scan fits its true place."""

from __future__ import annotations

import numpy as np

from krp_localization.geometry import Array
from krp_localization.radio.building_model import BuildingModel
from krp_localization.radio.drift import Drift
from krp_localization.radio.likelihood import Evidence

_STEP_DB = 5.0
_OFFSETS_DB = _STEP_DB * np.arange(-4, 4)
_SAME_DB = 0.8 * _STEP_DB
_PRIOR_SIGMA_DB = 6.0  # between receivers
_FIRST_SEARCHES = 3  # whatever the fit: a wrong offset and a wrong place can explain a scan together
_MOST_FIRST_SEARCHES = 12
_CLEAR_LEAD = 3.0  # in log likelihood; the first searches go on until one offset has it
_FORGETTING = 0.8  # for the scores of earlier searches
# The next search waits for a number of unexplained scans. Each explained scan adds to that delay, so that a
# confirmed offset outlasts a ride in a lift.
_DELAY_PER_FIT = 3
_MAX_DELAY = 300
_BETWEEN_SEARCHES = 3


class OffsetSearch:
    """A Bayes filter over a few offsets. Each costs a pass over the floor, so it runs as seldom as it can."""

    def __init__(self, model: BuildingModel) -> None:
        self._model = model
        self._scores = np.zeros(len(_OFFSETS_DB))
        self._delay = 0
        self._is_confirmed = False
        self._abandoned: float | None = None  # a confirmed offset that was left
        self._searches = 0
        self._is_settled = False

    def use_model(self, model: BuildingModel) -> None:
        """Go on with a newer model of the same site."""
        self._model = model

    def is_due(self, explained: bool) -> bool:
        """Whether to search now, given whether the present offset `explained` the latest scan."""
        # A receiver seldom changes, so after leaving a confirmed offset the search goes on until it returns.
        explained &= self._abandoned is None
        self._delay = min(self._delay + (_DELAY_PER_FIT if explained else -1), _MAX_DELAY)
        self._is_confirmed |= self._delay == _MAX_DELAY
        return self._delay < 0 or not self._is_settled

    def best_offset(self, levels: Array, drift: Drift) -> float | None:
        """The offset that best explains `levels` (m,) and the scans searched before; None if it is `drift`'s own."""
        self._delay = _BETWEEN_SEARCHES
        self._searches += 1
        self._scores = _FORGETTING * self._scores + [self._score(levels - offset, drift) for offset in _OFFSETS_DB]
        scores = self._scores - 0.5 * (_OFFSETS_DB / _PRIOR_SIGMA_DB) ** 2
        best = float(_OFFSETS_DB[scores.argmax()])
        is_clear = scores.max() - np.sort(scores)[-2] > _CLEAR_LEAD
        self._is_settled |= self._searches >= (_FIRST_SEARCHES if is_clear else _MOST_FIRST_SEARCHES)
        if self._abandoned is not None and np.ptp([best, drift.offset, self._abandoned]) < _SAME_DB:
            self._abandoned = None
        if abs(best - drift.offset) < _SAME_DB:
            return None
        if self._is_confirmed and self._abandoned is None:
            self._abandoned = drift.offset
        return best

    def _score(self, levels: Array, drift: Drift) -> float:
        """The log likelihood of `levels` with the place summed out. A weak receiver's silence would mislead."""
        heard = {name: Evidence(each.heard, each.heard) for name, each in self._model.evidence(levels, drift).items()}
        likelihood = self._model.likelihood(heard)
        return self._model.sharpness * likelihood.best + float(np.log(likelihood.average))
