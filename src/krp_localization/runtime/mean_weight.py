"""Strategy `mean_weight`: the method of the 2019 manual and nothing else."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.mean_weight_rule import MeanWeightRule
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.runtime.commands import AskLikelihood, AskParticles, Emit, OfferParticles
from krp_localization.runtime.events import WifiParticles
from krp_localization.runtime.localizer import WatchedLocalizer
from krp_localization.runtime.strategy import Judgement
from krp_localization.status import Cause


class MeanWeight:
    """At each WiFi scan the localizer's cloud is weighed, and replaced by WiFi particles if it is too light."""

    without_wifi = "no kidnapping can be noticed"

    def __init__(self, emit: Emit, localizer: WatchedLocalizer, nsamples: int, plain_rule: bool) -> None:
        self._emit = emit
        self._localizer = localizer
        self._nsamples = nsamples
        self._rule = MeanWeightRule(0.0, plain_rule)
        self._scan: WifiScan | None = None
        self._best: Estimate | None = None  # the best WiFi particle, until it has been reported
        self._requested = 0  # particles that global localization still owes

    def on_scan(self, scan: LaserScan, localizer_pose: Array | None) -> Judgement:
        best, self._best = self._best, None
        if localizer_pose is None:
            return Judgement(Cause.STARTING.status("the localizer publishes no pose"), best)
        return Judgement(self._rule.state(self._localizer.cloud), best)

    def on_wifi(self, scan: WifiScan) -> None:
        self._scan = scan
        if self._requested:
            self._ask_particles(self._requested)
        else:
            self._emit(AskLikelihood(scan, None, self._localizer.cloud))

    def on_likelihood(self, field: WifiField | BuildingField, mean_weight: float, threshold: float) -> None:
        if isinstance(field, BuildingField):
            if len(field.floors) > 1:
                raise KrpError("the strategy mean_weight works on one floor, and the model has several: use fused")
            (field,) = field.floors.values()
        self._rule.threshold = threshold
        if self._rule.is_kidnapped(np.array([mean_weight]), field, self._localizer.cloud):
            self._ask_particles(self._nsamples)

    def on_particles(self, drawn: WifiParticles) -> None:
        """Replace the localizer's cloud."""
        # Stock amcl takes one Gaussian and no more. One that is a full turn wide has no preferred heading.
        covariance = np.diag([0.0, 0.0, math.tau**2])
        covariance[:2, :2] = np.cov(drawn.poses[:, :2].T, bias=True)
        best = drawn.poses[drawn.weights.argmax()]
        self._best = Estimate.of(drawn.t, best, covariance, Cause.WIFI_CONTRADICTS.status())
        self._requested = 0
        self._emit(OfferParticles(drawn.t, drawn.poses))
        if not self._localizer.takes_particles:
            self._emit(self._localizer.seed(drawn.t, np.append(drawn.poses[:, :2].mean(axis=0), 0.0), covariance))

    def on_operator_pose(self, pose: Array) -> None:
        """The next WiFi scan judges the operator's cloud like any other."""

    def on_floor_claim(self, floor: str) -> None:
        raise KrpError("the strategy mean_weight knows of no floors: use fused")

    def on_touched_up_map(self, grid: OccupancyGrid) -> None:
        """The radio model draws the particles, and follows the map itself."""

    def localize_globally(self, nsamples: int) -> None:
        self._requested = nsamples
        self._ask_particles(nsamples)

    def _ask_particles(self, count: int) -> None:
        if self._scan is not None:
            self._emit(AskParticles(self._scan, count))
