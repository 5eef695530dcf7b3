"""The WiFi sensor model at run time."""

from __future__ import annotations

from typing import Sequence

import numpy as np

from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.radio.drift import Drift
from krp_localization.radio.field import WifiField
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.tiles import CELL_M

_QUANTILES = (np.arange(8) + 0.5) / 8
_PLAUSIBLE = 0.01  # likelihood, relative to the best, under which the caller's position is not believed


class WifiSensor:
    """Turns scans into likelihood fields, and learns from them what has changed since the survey."""

    def __init__(self, radio_map: RadioMap) -> None:
        self.radio_map = radio_map
        self.drift = Drift(len(radio_map.addresses))
        self._previous: dict[str, float] = {}

    def observe(self, scan: WifiScan, position: Array | Sequence[float] | None = None) -> WifiField | None:
        """The field of `scan`; None if it has no known access point or repeats the previous list.

        `position` is where the caller believes the scan was taken. It does not shape this scan's field.
        """
        model = self.radio_map
        levels = model.levels(scan)
        if np.isnan(levels).all() or scan.levels == self._previous:
            return None
        self._previous = dict(scan.levels)

        likelihood = model.tempered(model.evidence(levels - self.drift.offset, self.drift.on, self.drift.moved))
        posterior = likelihood * model.traffic
        # An unknown place explains the scan as well as the average known one: the scan is neither for nor against it.
        unknown = max(float(posterior.sum()), 1e-6)
        self.drift.learn(
            levels, model.layers.predict(np.arange(len(levels)), self._places(likelihood, posterior, position))
        )

        likelihood += model.ignorance * (np.float32(unknown) - likelihood)
        outside = float(np.log(unknown))
        return WifiField(scan.t, model.tiling.image(np.log(likelihood), outside), CELL_M, model.tiling.origin, outside)

    def _places(self, likelihood: Array, posterior: Array, position: Array | Sequence[float] | None) -> Array:
        """Cells that stand for where the scan was taken."""
        if position is not None:
            cell = self.radio_map.tiling.cells_at(np.array([position]))
            if cell[0] >= 0 and likelihood[cell[0]] > _PLAUSIBLE:
                return cell
        cumulative = np.cumsum(posterior)
        return np.searchsorted(cumulative, (_QUANTILES * cumulative[-1]).astype(np.float32))
