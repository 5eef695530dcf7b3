"""The WiFi sensor model at run time."""

from __future__ import annotations

import math
from typing import Sequence

import numpy as np

from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.radio.drift import Drift
from krp_localization.radio.field import WifiField
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.tiles import CELL_M

_QUANTILES = (np.arange(8) + 0.5) / 8
_ALIKE_FOR_S = 4.0  # scans closer in time err alike, and teach less
_LEARN_WITHIN_M = 2.0
_PLAUSIBLE = 0.01  # likelihood, relative to the best, under which the caller's position is not believed


class WifiSensor:
    """Turns scans into likelihood fields, and learns from them what has changed since the survey."""

    def __init__(self, radio_map: RadioMap) -> None:
        self.radio_map = radio_map
        self.drift = Drift(len(radio_map.addresses))
        self._previous = WifiScan(-math.inf, {})

    def observe(self, scan: WifiScan, position: Array | Sequence[float] | None = None) -> WifiField | None:
        """The field of `scan`; None if it has no known access point or repeats the previous list.

        `position` is where the caller believes the scan was taken. It does not shape this scan's field.
        """
        model = self.radio_map
        levels = model.levels(scan)
        if np.isnan(levels).all() or scan.levels == self._previous.levels:
            return None
        freshness = min(1.0, abs(scan.t - self._previous.t) / _ALIKE_FOR_S)
        self._previous = scan

        likelihood, unknown = model.likelihood(model.shortfall(levels, self.drift))
        cells = self._places(likelihood, position)
        # Off the survey's track, a reading that does not fit speaks of the model and not of a change.
        weight = freshness * float(np.exp(-0.5 * (model.survey_distance[cells] / _LEARN_WITHIN_M) ** 2).mean()) ** 2
        self.drift.learn(levels, model.layers.predict(np.arange(len(levels)), cells), weight)

        outside = float(np.log(unknown))
        return WifiField(scan.t, model.tiling.image(np.log(likelihood), outside), CELL_M, model.tiling.origin, outside)

    def _places(self, likelihood: Array, position: Array | Sequence[float] | None) -> Array:
        """Cells that stand for where the scan was taken."""
        if position is not None:
            cell = self.radio_map.tiling.cells_at(np.array([position]))
            if cell[0] >= 0 and likelihood[cell[0]] > _PLAUSIBLE:
                return cell
        cumulative = np.cumsum(likelihood * self.radio_map.traffic)
        return np.searchsorted(cumulative, (_QUANTILES * cumulative[-1]).astype(np.float32))
