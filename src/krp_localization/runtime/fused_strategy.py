"""Strategy `fused`: the engine, either watching over another localizer or as the localizer itself."""

from __future__ import annotations

import numpy as np

from krp_localization.building import Building
from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.sources import around_pose
from krp_localization.geometry import Array
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.learning.records import Teach
from krp_localization.learning.selector import ScanSelector
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.settings import EngineSettings
from krp_localization.recovery.supervisor import Supervisor
from krp_localization.runtime.links import Heard, WifiLink
from krp_localization.runtime.strategy import Report
from krp_localization.runtime.watched_localizer import WatchedLocalizer

_STAND_IN = OccupancyGrid(np.pad(np.full((40, 40), FREE, np.int8), 1, constant_values=OCCUPIED), 0.1, (0.0, 0.0))


class FusedAlone:
    """The best hypothesis is the pose. Until the map comes, the engine has a stand-in and is given no scan."""

    without_wifi = "laser only"

    def __init__(self, wifi: WifiLink, settings: EngineSettings, teach: Teach | None = None) -> None:
        self._wifi, self._settings, self._teach = wifi, settings, teach
        self._leader = np.empty((0, 3))
        self._start(Building.of(_STAND_IN))

    def warm_up(self) -> None:
        Engine(_STAND_IN, settings=self._settings).warm_up()

    def on_map(self, building: Building, is_same_place: bool) -> None:
        if is_same_place:
            self._engine.change_map(building.only_map("a touch-up"))
        else:
            self._start(building)

    def on_scan(self, scan: LaserScan, localizer_pose: Array | None) -> Report:
        estimate = self._engine.on_scan(scan)
        self._leader = estimate.hypotheses[:1]
        if self.selector is not None:
            self.selector.on_scan(estimate)
        return Report(estimate.state, estimate.reason, estimate, estimate.floor if self._engine.knows_floor else "")

    def on_wifi(self, heard: Heard) -> None:
        engine = self._engine
        if self.selector is not None and heard.levels is not None:
            self.selector.on_wifi(WifiScan(heard.t, heard.levels))
        self._wifi.ask_field(heard, engine.trusted_position(heard.t), self._cloud(), self._on_field, engine.floor)

    def on_operator_pose(self, pose: Array) -> None:
        self._engine.set_pose(pose)

    def on_operator_floor(self, floor: str) -> None:
        self._engine.set_floor(floor)

    def localize_globally(self, nsamples: int) -> None:
        self._engine.reset()

    def _on_field(self, field: WifiField | BuildingField, mean_weight: float, threshold: float) -> None:
        """Only its answers show that the model has several floors, which then all have a plain map."""
        building = self._engine.model.layout.building
        if isinstance(field, BuildingField) and (tower := building.with_floors(list(field.floors))) is not building:
            self._start(tower)
        self._engine.on_wifi_field(field, mean_weight, threshold)

    def _start(self, building: Building) -> None:
        self._engine = Engine(building, settings=self._settings)
        self.selector = None if self._teach is None else ScanSelector(self._engine, self._teach)

    def _cloud(self) -> Array:
        """The poses (n, 3) whose mean weight is watched."""
        return self._leader


class FusedBeside(FusedAlone):
    """The supervisor judges the localizer's pose, and its seeds go out as a Gaussian and as `nsamples` particles."""

    def __init__(
        self,
        wifi: WifiLink,
        settings: EngineSettings,
        localizer: WatchedLocalizer,
        nsamples: int,
        teach: Teach | None = None,
    ) -> None:
        super().__init__(wifi, settings, teach)
        self._localizer = localizer
        self._nsamples = self._next_nsamples = nsamples
        self._rng = np.random.default_rng(0)

    def on_scan(self, scan: LaserScan, localizer_pose: Array | None) -> Report:
        verdict = self._supervisor.on_scan(scan, localizer_pose, self._its_floor())
        if self.selector is not None:
            self.selector.on_scan(verdict.estimate)
        if (seed := verdict.seed) is not None:
            if not self._has_map_of(seed.floor):
                self._localizer.show_floor(seed.floor)
            self._localizer.link.offer(around_pose(seed.pose, seed.covariance, self._next_nsamples, self._rng), seed.t)
            self._localizer.seed(seed.pose, seed.covariance, seed.t)
            self._next_nsamples = self._nsamples
        floor = verdict.estimate.floor
        is_known = self._engine.knows_floor and self._has_map_of(floor)
        return Report(verdict.state, verdict.reason, verdict.estimate, floor if is_known else "")

    def on_operator_pose(self, pose: Array) -> None:
        self._supervisor.on_operator_pose(pose, self._its_floor())

    def localize_globally(self, nsamples: int) -> None:
        self._next_nsamples = nsamples
        self._supervisor.reset()

    def _its_floor(self) -> str:
        """One whose map the localizer has; empty if there is only one map."""
        return next(iter(self._localizer.floors), "")

    def _has_map_of(self, floor: str) -> bool:
        return len(set(self._engine.model.layout.grids)) == 1 or floor in self._localizer.floors

    def _start(self, building: Building) -> None:
        super()._start(building)
        self._supervisor = Supervisor(self._engine)

    def _cloud(self) -> Array:
        return self._localizer.link.cloud()
