"""Strategy `fused`: the engine, either watching over another localizer or as the localizer itself."""

from __future__ import annotations

from functools import partial

import numpy as np

from krp_localization.estimate import Estimate, State
from krp_localization.events import LaserScan
from krp_localization.filters.sources import around_pose
from krp_localization.geometry import Array
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.radio.field import WifiField
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.settings import EngineSettings
from krp_localization.recovery.supervisor import Supervisor
from krp_localization.ros.localizer_link import LocalizerLink
from krp_localization.ros.node import settings_from_parameters
from krp_localization.ros.pose_output import PoseOutput
from krp_localization.ros.status import Status
from krp_localization.ros.wifi_link import Heard, WifiLink, samples_parameter
from krp_localization.ros.worker import Worker

_STAND_IN = OccupancyGrid(np.pad(np.full((40, 40), FREE, np.int8), 1, constant_values=OCCUPIED), 0.1, (0.0, 0.0))


class _Fused:
    """The engine and its WiFi. Until the map comes, the engine has a stand-in and is given no scan."""

    without_wifi = "laser only"

    def __init__(self, worker: Worker, wifi: WifiLink, status: Status) -> None:
        self._worker, self._wifi, self._status = worker, wifi, status
        self._settings = settings_from_parameters(EngineSettings, "engine/")
        self._engine = Engine(_STAND_IN, settings=self._settings)
        self._estimate: Estimate | None = None

    def warm_up(self) -> None:
        self._engine.warm_up()

    def on_map(self, grid: OccupancyGrid) -> None:
        self._engine = Engine(grid, settings=self._settings)
        if self._estimate is not None and self._estimate.state is State.LOCALIZED:
            self._engine.set_pose(self._estimate.pose)  # most new maps are the old one touched up

    def on_wifi(self, heard: Heard) -> None:
        answer = partial(self._worker.submit, "field", self._on_field)
        self._wifi.ask_field(heard, self._engine.trusted_position(heard.t), self._cloud(), answer)

    def _on_field(self, field: WifiField, mean_weight: float, threshold: float) -> None:
        self._engine.on_wifi_field(field, mean_weight, threshold)

    def _cloud(self) -> Array:
        """The poses (n, 3) whose mean weight is watched."""
        raise NotImplementedError


class FusedBeside(_Fused):
    """The supervisor decides; this publishes."""

    def __init__(self, worker: Worker, wifi: WifiLink, status: Status, localizer: LocalizerLink) -> None:
        super().__init__(worker, wifi, status)
        self._localizer = localizer
        self._supervisor = Supervisor(self._engine)
        self._nsamples = self._next_nsamples = samples_parameter()
        self._rng = np.random.default_rng(0)

    def on_map(self, grid: OccupancyGrid) -> None:
        super().on_map(grid)
        self._supervisor = Supervisor(self._engine)

    def on_scan(self, scan: LaserScan) -> None:
        verdict = self._supervisor.on_scan(scan, self._localizer.pose(scan))
        self._estimate, seed = verdict.estimate, verdict.seed
        self._status.set_state(verdict.state, verdict.reason)
        self._status.set_best(verdict.estimate.pose, scan.t)
        if seed is not None:
            self._localizer.offer(around_pose(seed.pose, seed.covariance, self._next_nsamples, self._rng), seed.t)
            self._localizer.seed(seed.pose, seed.covariance, seed.t)
            self._next_nsamples = self._nsamples

    def on_operator_pose(self, pose: Array) -> None:
        self._supervisor.on_operator_pose(pose)

    def localize_globally(self, nsamples: int) -> None:
        self._next_nsamples = nsamples
        self._supervisor.reset()

    def _cloud(self) -> Array:
        return self._localizer.cloud


class FusedAlone(_Fused):
    """The best hypothesis is the pose."""

    def __init__(self, worker: Worker, wifi: WifiLink, status: Status, output: PoseOutput) -> None:
        super().__init__(worker, wifi, status)
        self._output = output

    def on_scan(self, scan: LaserScan) -> None:
        estimate = self._estimate = self._engine.on_scan(scan)
        self._output.correct(estimate.pose, scan.odom)
        self._output.broadcast(scan.t)  # of use for the first pose only: later scans were answered on arrival
        self._status.set_state(estimate.state, estimate.reason)
        self._status.set_best(estimate.pose, scan.t)
        self._output.publish(estimate)

    def on_operator_pose(self, pose: Array) -> None:
        self._engine.set_pose(pose)

    def localize_globally(self, nsamples: int) -> None:
        self._engine.reset()

    def _cloud(self) -> Array:
        return np.empty((0, 3)) if self._estimate is None else self._estimate.hypotheses[:1]
