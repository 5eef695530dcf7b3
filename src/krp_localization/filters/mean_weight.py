"""The manual's method: a cloud whose mean WiFi weight falls under T_mean is replaced by WiFi particles."""

from __future__ import annotations

from dataclasses import replace

from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.mcl import Mcl, MclSettings
from krp_localization.filters.mean_weight_rule import MeanWeightRule, is_plain_rule
from krp_localization.filters.wifi_source import Sampler, WifiSource
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.samplers import sample_direct
from krp_localization.status import Cause, State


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
