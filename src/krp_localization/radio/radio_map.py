"""The trained model of a site."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krp_localization.errors import KrpWarning
from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.layers import Layers, Prediction
from krp_localization.radio.likelihood import log_likelihood
from krp_localization.radio.tiles import Tiling

REACH_M = 7.0  # from the survey: beyond it the model knows nothing
_SURE_M = 2.0  # within it the model is taken at its word


@dataclass(frozen=True, eq=False)
class RadioMap:
    """Predictions for the access points `addresses` (m,), and what held-out scans showed about them.

    `survey_distance` (cells,) is in metres. `say` (m,) is below 1 for addresses that share a radio.
    `sharpness` and `tail` temper a scan's summed log likelihood. `mean_weight_threshold` is the suggested T_mean.
    `held_out_error` is the mean error of WiFi-only fixes in metres; NaN if the survey was too short to tell.
    """

    addresses: tuple[str, ...]
    tiling: Tiling
    layers: Layers
    survey_distance: Array
    say: Array
    sharpness: float = 0.25
    tail: float = 8.0
    mean_weight_threshold: float = 0.01
    held_out_error: float = math.nan
    map_fingerprint: str | None = None

    def levels(self, scan: WifiScan) -> Array:
        """The scan's levels (m,) in the order of `addresses`; NaN where unheard."""
        levels = np.full(len(self.addresses), np.nan)
        for address, level in scan.levels.items():
            if address in self._columns and -130 < level < 0:
                levels[self._columns[address]] = level
        return levels

    def predict(self, access_points: Array, xy: Array) -> Prediction:
        """The prediction (k, n) for the numbered `access_points` (k,) at the positions or poses `xy` (n, 2 or 3)."""
        return self.layers.predict(access_points, self.tiling.cells_at(xy))

    def weights(self, scan: WifiScan, xy: Array) -> Array:
        """The manual's likelihood (n,) at `xy` (n, 2 or 3); NaN if the scan has no known access point.

        It is the geometric mean (equation 8), over the access points heard, of the probability of the
        1 dB interval around the reading (equation 7).
        """
        levels = self.levels(scan)
        heard = np.flatnonzero(~np.isnan(levels))
        if not len(heard):
            return np.full(len(xy), np.nan)
        cells, back = np.unique(self.tiling.cells_at(xy), return_inverse=True)
        mean, sigma, _ = self.layers.predict(heard, cells)
        logarithms = -0.5 * ((levels[heard, None].astype(np.float32) - mean) / sigma) ** 2 - np.log(sigma)
        return np.exp(logarithms.mean(axis=0, dtype=float))[back] / math.sqrt(math.tau)

    def evidence(self, levels: Array, on: Array, moved: Array) -> Array:
        """The untempered log likelihood (cells,) of `levels` (m,); see `likelihood.log_likelihood`."""
        return log_likelihood(self.layers, len(self.survey_distance), levels, self.say, on, moved)

    def tempered(self, evidence: Array) -> Array:
        """The likelihood (..., cells) of `evidence`, 1 at its best.

        Access points err together, so their sum is overconfident, and most of all in its tails.
        """
        shortfall = (evidence.max(axis=-1, keepdims=True) - evidence) * np.float32(self.sharpness / self.tail)
        return np.exp(np.float32(-self.tail) * np.log1p(shortfall))

    @cached_property
    def ignorance(self) -> Array:
        """The probability (cells,) that the model does not hold in a cell."""
        beyond = np.clip((self.survey_distance - _SURE_M) / (REACH_M - _SURE_M), 0, 1)
        return np.maximum(beyond**2, 1e-3).astype(np.float32)

    @cached_property
    def traffic(self) -> Array:
        """Where a robot is expected (cells,), summing to 1: mostly where the survey drove."""
        density = np.exp(-0.5 * self.survey_distance.astype(float) ** 2) + 0.02 * (1 - self.ignorance)
        return (density / density.sum()).astype(np.float32)

    def check_map(self, grid: OccupancyGrid) -> None:
        """Warn if the model was trained on another map than `grid`."""
        if self.map_fingerprint not in (None, grid.fingerprint()):
            warnings.warn(
                "the radio model was trained on another map; that is harmless if the map was only touched up, "
                "but if its frame has changed, survey and train again",
                KrpWarning,
                stacklevel=2,
            )

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {address: j for j, address in enumerate(self.addresses)}
