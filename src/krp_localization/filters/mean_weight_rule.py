"""When a cloud counts as kidnapped by its mean WiFi weight, after equation 9 of the 2019 manual."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.filters.cloud import Cloud
from krp_localization.filters.settings import MclSettings
from krp_localization.filters.trust import spread_doubt
from krp_localization.filters.wifi_source import contradiction
from krp_localization.geometry import Array
from krp_localization.radio.field import WifiField
from krp_localization.status import Cause, Status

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
