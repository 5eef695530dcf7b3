"""The manual's method: a cloud whose mean WiFi weight falls under T_mean is replaced by WiFi particles."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.cloud import Cloud
from krp_localization.filters.mcl import Mcl, MclSettings
from krp_localization.filters.trust import spread_doubt
from krp_localization.filters.wifi_source import Sampler, WifiSource, contradiction
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import WifiField
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.samplers import sample_direct
from krp_localization.status import Cause, State, Status

RULES = ("checked", "plain")


def is_plain_rule(name: str | None, threshold_is_given: bool) -> bool:
    """Whether the rule `name` is the manual's plain one. Without a name, a user's own T_mean is applied as it is."""
    if name and name not in RULES:
        raise KrpError(f"the mean weight's rule must be {' or '.join(RULES)}, not {name!r}")
    return name == "plain" if name else threshold_is_given


class MeanWeightRule:
    """Equation 9 against `threshold`, the manual's T_mean. `mean_weight` is the latest, NaN before the first.

    One access point that has changed, or another receiver, lowers the weight of every place alike. So unless the rule
    is `plain`, a light cloud is kept as long as the scan fits it no worse than it fits the average place. It is not
    trusted, because a place a few metres from the true one passes that check too.
    """

    def __init__(self, threshold: float, plain: bool = False) -> None:
        if not 0 <= threshold < math.inf:
            raise KrpError(f"the mean weight's threshold must be 0 or more, not {threshold}")
        self.threshold = threshold
        self.mean_weight = math.nan
        self._plain = plain
        self._contradiction = ""

    @staticmethod
    def warm_up() -> None:
        """Compile the hot loops now, so that the first scan need not wait."""
        rehearsal, particles = MeanWeightRule(0.0), np.zeros((1, 3))
        rehearsal.is_kidnapped(np.ones(1), WifiField(0.0, np.zeros((2, 2), np.float32), 1.0, (0, 0), 0.0), particles)
        rehearsal.state(particles)

    def is_kidnapped(self, weights: Array, field: WifiField, particles: Array) -> bool:
        """Judge the resampled cloud `particles` (n, 3) by a scan's `weights` for it, or their mean, and its `field`.

        True asks for WiFi particles in its place.
        """
        weights = np.asarray(weights, float)
        if not (weights.size and len(particles) and np.isfinite(weights).all()):
            return False
        self.mean_weight = float(weights.mean())
        self._contradiction = contradiction(field, particles)
        return bool(self.alarm)

    @property
    def alarm(self) -> str:
        """In words, why the latest WiFi scan contradicted the cloud; empty if it did not."""
        return self.doubt if self.mean_weight < self.threshold and (self._plain or self._contradiction) else ""

    @property
    def doubt(self) -> str:
        """In words, why the latest WiFi scan does not vouch for the cloud; empty if it does."""
        if self.mean_weight < self.threshold:
            return f"the mean WiFi weight {self.mean_weight:.3g} is under the threshold {self.threshold:.3g}"
        return self._contradiction

    def state(self, particles: Array) -> Status:
        """The status of another localizer of which only the `particles` (n, 3) are known."""
        if self.alarm:
            return Cause.WIFI_CONTRADICTS.status(self.alarm)
        particles = particles[np.isfinite(particles).all(axis=1)]
        if math.isnan(self.mean_weight) or not len(particles):
            return Cause.NO_WIFI_YET.status("no WiFi scan has been held against the particles yet")
        if spread := spread_doubt(Cloud(particles, MclSettings(), np.random.default_rng(0)).best_cluster()):
            return Cause.PARTICLES_SPREAD.status(spread)
        return Cause.WIFI_DISAGREES.status(self.doubt) if self.doubt else Cause.CONFIRMED.status("")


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
        rule: str | None = None,
    ) -> None:
        self._radio_map, self._wifi = radio_map, WifiSource(grid, radio_map, sampler)
        plain = is_plain_rule(rule, threshold is not None)
        self._rule = MeanWeightRule(radio_map.mean_weight_threshold if threshold is None else threshold, plain)
        super().__init__(grid, settings, seed, self._wifi)

    def on_wifi(self, scan: WifiScan) -> None:
        """Replace the cloud at the first scan, unless a pose was given, and whenever the rule raises its alarm."""
        previous = self._wifi.field
        self._wifi.on_wifi(scan)
        field = self._wifi.field
        if field is None or field is previous:
            return
        kidnapped = self._rule.is_kidnapped(self._radio_map.weights(scan, self.particles), field, self.particles)
        if kidnapped or (previous is None and not self._was_given_pose):
            self.spread_globally()

    def on_scan(self, scan: LaserScan) -> Estimate:
        """As MCL, but `lost` from an alarm, and not `localized` from a doubt, until the next WiFi scan."""
        estimate = replace(super().on_scan(scan), mean_weight=self._rule.mean_weight)
        if self._rule.alarm:
            return estimate.with_status(Cause.WIFI_CONTRADICTS.status(self._rule.alarm))
        if self._rule.doubt and estimate.state is State.LOCALIZED:
            return estimate.with_status(Cause.WIFI_DISAGREES.status(self._rule.doubt))
        return estimate
