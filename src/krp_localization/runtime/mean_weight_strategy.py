"""Strategy `mean_weight`: the manual's method and nothing else."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from krp_localization.building import Building
from krp_localization.errors import KrpError
from krp_localization.estimate import Estimate, State
from krp_localization.events import LaserScan
from krp_localization.geometry import Array
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.recovery.mean_weight import MeanWeightRule
from krp_localization.runtime.links import Heard, WifiLink
from krp_localization.runtime.strategy import Report
from krp_localization.runtime.watched_localizer import WatchedLocalizer


class MeanWeight:
    """At each WiFi scan the localizer's cloud is weighed, and replaced by WiFi particles if it is too light."""

    without_wifi = "no kidnapping can be noticed"

    def __init__(self, wifi: WifiLink, localizer: WatchedLocalizer, nsamples: int, plain_rule: bool) -> None:
        self._wifi, self._localizer, self._nsamples = wifi, localizer, nsamples
        self._rule = MeanWeightRule(0.0, plain_rule)
        self._heard: Heard | None = None
        self._best: Estimate | None = None  # the best WiFi particle, until it has been reported
        self._requested = 0  # particles that global localization still owes

    def warm_up(self) -> None:
        MeanWeightRule.warm_up()

    def on_map(self, building: Building, is_same_place: bool) -> None:
        """The radio model does the sampling, and follows the map itself."""
        building.only_map("the strategy mean_weight")

    def on_scan(self, scan: LaserScan, localizer_pose: Array | None) -> Report:
        best, self._best = self._best, None
        if localizer_pose is None or np.isnan(localizer_pose).any():
            return Report(State.RECOVERING, "the localizer publishes no pose", best)
        status = self._rule.state(self._localizer.link.cloud())
        return Report(status.state, status.reason, best)

    def on_wifi(self, heard: Heard) -> None:
        self._heard = heard
        if self._requested:
            self._ask_particles(heard, self._requested)
        else:
            self._wifi.ask_field(heard, None, self._localizer.link.cloud(), partial(self._on_weight, heard))

    def on_operator_pose(self, pose: Array) -> None:
        """The next WiFi scan judges the operator's cloud like any other."""

    def on_operator_floor(self, floor: str) -> None:
        raise KrpError("the strategy mean_weight knows of no floors: use fused")

    def localize_globally(self, nsamples: int) -> None:
        self._requested = nsamples
        if self._heard is not None:
            self._ask_particles(self._heard, nsamples)

    def _on_weight(self, heard: Heard, field: WifiField | BuildingField, mean_weight: float, threshold: float) -> None:
        if isinstance(field, BuildingField):
            if len(field.floors) > 1:
                raise KrpError("the strategy mean_weight works on one floor, and the model has several: use fused")
            (field,) = field.floors.values()
        self._rule.threshold = threshold
        if self._rule.is_kidnapped(np.array([mean_weight]), field, self._localizer.link.cloud()):
            self._ask_particles(heard, self._nsamples)

    def _ask_particles(self, heard: Heard, count: int) -> None:
        self._wifi.ask_particles(heard, count, partial(self._inject, heard.t))

    def _inject(self, t: float, poses: Array, weights: Array) -> None:
        # Stock amcl takes one Gaussian and no more. A turn wide, its heading is as good as even.
        covariance = np.diag([0.0, 0.0, math.tau**2])
        covariance[:2, :2] = np.cov(poses[:, :2].T, bias=True)
        self._requested, self._best = 0, Estimate(t, poses[weights.argmax()], covariance, State.LOST)
        self._localizer.link.offer(poses, t)
        if not self._localizer.link.takes_particles():
            self._localizer.seed(np.append(poses[:, :2].mean(axis=0), 0.0), covariance, t)
