"""The manual's method: a cloud whose mean WiFi weight falls under T_mean is replaced by WiFi particles."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.estimate import Estimate, State
from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.cloud import Cloud
from krp_localization.filters.mcl import Mcl, MclSettings
from krp_localization.filters.trust import spread_doubt
from krp_localization.filters.wifi_source import Sampler, WifiSource
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.samplers import sample_direct


class MeanWeightRule:
    """Equation 9 against `threshold`, the manual's T_mean. `mean_weight` is the latest, NaN before the first."""

    def __init__(self, threshold: float) -> None:
        if not 0 <= threshold < math.inf:
            raise KrpError(f"the mean weight's threshold must be 0 or more, not {threshold}")
        self.threshold = threshold
        self.mean_weight = math.nan

    def is_kidnapped(self, weights: Array) -> bool:
        """Judge the WiFi likelihoods (n,) of a resampled cloud. True asks for WiFi particles in its place."""
        weights = np.asarray(weights, float)
        if not (weights.size and np.isfinite(weights).all()):
            return False
        self.mean_weight = float(weights.mean())
        return self.mean_weight < self.threshold

    @property
    def alarm(self) -> str:
        """In words, why the latest WiFi scan contradicted the cloud; empty if it did not."""
        if self.mean_weight < self.threshold:
            return f"the mean WiFi weight {self.mean_weight:.3g} is under the threshold {self.threshold:.3g}"
        return ""

    def state(self, particles: Array) -> tuple[State, str]:
        """The state, and its reason, of another localizer of which only the `particles` (n, 3) are known."""
        if self.alarm:
            return State.LOST, self.alarm
        particles = particles[np.isfinite(particles).all(axis=1)]
        if math.isnan(self.mean_weight) or not len(particles):
            return State.RECOVERING, "no WiFi scan has been held against the particles yet"
        doubt = spread_doubt(Cloud(particles, MclSettings(), np.random.default_rng(0)).best_cluster())
        return (State.RECOVERING, doubt) if doubt else (State.LOCALIZED, "")


class MeanWeightMcl(Mcl):
    """Laser MCL under the manual's two process flows. `threshold` is by default the one that training suggested."""

    def __init__(
        self,
        grid: OccupancyGrid,
        radio_map: RadioMap,
        settings: MclSettings,
        seed: int = 0,
        threshold: float | None = None,
        sampler: Sampler = sample_direct,
    ) -> None:
        self._radio_map, self._wifi = radio_map, WifiSource(grid, radio_map, sampler)
        self._rule = MeanWeightRule(radio_map.mean_weight_threshold if threshold is None else threshold)
        super().__init__(grid, settings, seed, self._wifi)

    def on_wifi(self, scan: WifiScan) -> None:
        """Replace the cloud at the first scan, unless a pose was given, and whenever its mean weight is too low."""
        previous = self._wifi.field
        self._wifi.on_wifi(scan)
        if self._wifi.field is previous:
            return
        kidnapped = self._rule.is_kidnapped(self._radio_map.weights(scan, self.particles))
        if kidnapped or (previous is None and not self._was_given_pose):
            self.spread_globally()

    def on_scan(self, scan: LaserScan) -> Estimate:
        """As MCL, but `lost` from an alarm until the next WiFi scan."""
        estimate = replace(super().on_scan(scan), mean_weight=self._rule.mean_weight)
        return replace(estimate, state=State.LOST, reason=self._rule.alarm) if self._rule.alarm else estimate
