"""The WiFi sensor model at run time."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence, Union

import numpy as np

from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.radio.drift import Drift
from krp_localization.radio.field import WifiField
from krp_localization.radio.layers import Prediction
from krp_localization.radio.offset_search import OffsetSearch
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.tiles import CELL_M

Position = Union[Array, Sequence[float], None]

_EXPLAINED = 0.3  # trust
_QUANTILES = (np.arange(8) + 0.5) / 8
_ALIKE_FOR_S = 4.0  # scans closer in time err alike, and teach less
_LEARN_WITHIN_M = 2.0
_PLAUSIBLE = 0.01  # likelihood, relative to the best, under which the caller's position is not believed


class _Explanation(NamedTuple):
    """A scan's likelihood, the prediction at the likely places, and from 0 to 1 how far to learn from that."""

    likelihood: Array
    unknown: float
    expected: Prediction
    trust: float


class WifiSensor:
    """Turns scans into likelihood fields, and learns from them what has changed since the survey."""

    def __init__(self, radio_map: RadioMap) -> None:
        self.radio_map = radio_map
        self.drift = Drift(len(radio_map.addresses))
        self._search = OffsetSearch(radio_map)
        self._previous = WifiScan(-math.inf, {})

    def observe(self, scan: WifiScan, position: Position = None) -> WifiField | None:
        """The field of `scan`; None if it has no known access point or repeats the previous list.

        `position` is where the caller believes the scan was taken. It only helps the learning.
        """
        model = self.radio_map
        levels = model.levels(scan)
        if np.isnan(levels).all() or scan.levels == self._previous.levels:
            return None
        freshness = min(1.0, max(0.1, abs(scan.t - self._previous.t) / _ALIKE_FOR_S))
        self._previous = scan

        best = self._explain(levels, position, self.drift)
        if self._search.is_due(explained=best.trust > _EXPLAINED):
            offset = self._search.best_offset(levels, self.drift)
            if offset is not None:
                shifted = self.drift.with_offset(offset)
                rival = self._explain(levels, position, shifted)
                if rival.trust > _EXPLAINED:
                    self.drift, best = shifted, rival
        self.drift.learn(levels, best.expected, freshness * best.trust)

        outside = math.log(best.unknown)
        image = model.tiling.image(np.log(best.likelihood), outside)
        return WifiField(scan.t, image, CELL_M, model.tiling.origin, outside)

    def _explain(self, levels: Array, position: Position, drift: Drift) -> _Explanation:
        model = self.radio_map
        likelihood, unknown = model.likelihood(model.evidence(levels - drift.offset, drift))
        cells = self._places(likelihood, position)
        expected = model.layers.predict(np.arange(len(levels)), cells)
        # Off the survey's track, a reading that does not fit speaks of the model and not of a change.
        on_track = np.exp(-0.5 * (model.survey_distance[cells] / _LEARN_WITHIN_M) ** 2).mean() ** 2
        return _Explanation(likelihood, unknown, expected, float(on_track) * drift.agreement(levels, expected))

    def _places(self, likelihood: Array, position: Position) -> Array:
        """Cells that stand for where the scan was taken."""
        if position is not None:
            cell = self.radio_map.tiling.cells_at(np.array([position]))
            if cell[0] >= 0 and likelihood[cell[0]] > _PLAUSIBLE:
                return cell
        cumulative = np.cumsum(likelihood * self.radio_map.traffic)
        return np.searchsorted(cumulative, (_QUANTILES * cumulative[-1]).astype(np.float32))
