"""Strategy `fused`: the engine, either as the localizer itself or watching over another."""

from __future__ import annotations

import numpy as np

from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.sources import around_pose
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.supervisor import Supervisor
from krp_localization.runtime.commands import AskLikelihood, Emit, OfferParticles
from krp_localization.runtime.localizer import WatchedLocalizer
from krp_localization.runtime.map_switch import MapSwitch
from krp_localization.runtime.strategy import Judgement


class FusedAlone:
    """The engine's best hypothesis is the robot's pose."""

    without_wifi = "laser only"

    def __init__(self, engine: Engine, emit: Emit) -> None:
        self.engine = engine
        self._emit = emit

    def on_scan(self, scan: LaserScan, localizer_pose: Array | None) -> Judgement:
        estimate = self.engine.on_scan(scan)
        return Judgement(estimate.status, estimate, estimate.floor if self.engine.knows_floor else "")

    def on_wifi(self, scan: WifiScan) -> None:
        self._emit(AskLikelihood(scan, self.engine.trusted_position(scan.t), self._cloud(), self.engine.floor))

    def on_likelihood(self, field: WifiField | BuildingField, mean_weight: float, threshold: float) -> None:
        self.engine.on_wifi_field(field, mean_weight, threshold)

    def on_operator_pose(self, pose: Array) -> None:
        self.engine.set_pose(pose)

    def on_floor_claim(self, floor: str) -> None:
        self.engine.set_floor(floor)

    def on_touched_up_map(self, grid: OccupancyGrid) -> None:
        self.engine.change_map(grid)

    def localize_globally(self, nsamples: int) -> None:
        self.engine.reset()

    def resume(self, pose: Array, floor: str) -> None:
        """Start from a `pose` (3,) on `floor` that was remembered and has been checked."""
        self.engine.resume(pose, floor)

    def start_from_localizer(self) -> None:
        """Take the localizer's pose as the first guess after all, unless it has been replaced meanwhile."""

    def _cloud(self) -> Array:
        """The poses (n, 3) whose mean weight is watched."""
        return self.engine.model.layout.on_own_maps(self.engine.belief.hypotheses.poses[:1])


class FusedBeside(FusedAlone):
    """The supervisor judges the localizer's pose. Its seeds go out as a Gaussian and as `nsamples` particles."""

    def __init__(self, engine: Engine, emit: Emit, localizer: WatchedLocalizer, maps: MapSwitch, nsamples: int) -> None:
        super().__init__(engine, emit)
        self._supervisor = Supervisor(engine, seeds=not localizer.is_recorded)
        self._localizer = localizer
        self._maps = maps
        self._nsamples = nsamples
        self._next_nsamples = nsamples
        self._rng = np.random.default_rng(0)

    def on_scan(self, scan: LaserScan, localizer_pose: Array | None) -> Judgement:
        verdict = self._supervisor.on_scan(scan, localizer_pose, self._maps.floor)
        if (seed := verdict.seed) is not None:
            particles = around_pose(seed.pose, seed.covariance, self._next_nsamples, self._rng)
            gaussian = self._localizer.seed(seed.t, seed.pose, seed.covariance)
            self._maps.want(seed.floor, then=[OfferParticles(seed.t, particles), gaussian])
            self._next_nsamples = self._nsamples
        floor = verdict.estimate.floor
        is_known = self.engine.knows_floor and self._maps.shows(floor)
        return Judgement(verdict.status, verdict.estimate, floor if is_known else "")

    def on_operator_pose(self, pose: Array) -> None:
        self._supervisor.on_operator_pose(pose, self._maps.floor)

    def localize_globally(self, nsamples: int) -> None:
        self._next_nsamples = nsamples or self._nsamples
        self._supervisor.reset()

    def resume(self, pose: Array, floor: str) -> None:
        self._supervisor.resume(pose, floor)

    def start_from_localizer(self) -> None:
        if not self._localizer.seeds:
            self._supervisor.restart()

    def _cloud(self) -> Array:
        return self._localizer.cloud
