"""The robot's runtime beside the `mcl` node's filter in one process, so that a replay has a localizer in the loop."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Callable

import numpy as np

from krp_localization.building import UNNAMED, Building
from krp_localization.errors import KrpError
from krp_localization.estimate import Estimate, State
from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.particle_localizer import ParticleLocalizer
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import Array, compose, inverse
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.radio.server import WifiServer
from krp_localization.recovery.floors.field import building_for
from krp_localization.recovery.mean_weight import is_plain_rule
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime.links import FieldAnswer, Heard, MapToOdom
from krp_localization.runtime.runtime import Runtime
from krp_localization.runtime.strategy import Report

if TYPE_CHECKING:
    from krp_localization.learning.learner import Learner
    from krp_localization.learning.records import LearningRecord
    from krp_localization.learning.selector import ScanSelector
    from krp_localization.radio.building_model import BuildingModel
    from krp_localization.radio.radio_map import RadioMap


class ClosedLoop:
    """A `Localizer` whose pose is mcl's and whose state is the one that the recovery node would publish.

    As on a robot, both take a scan at the same time: the runtime sees the map -> odom of the scan before, and a seed
    takes effect at the scan after. `threshold` is T_mean, by default the model's. `best` is the strategy's estimate,
    and `report` the runtime's latest.
    In a building, mcl begins with the first floor's map, and gets another when the runtime asks for that.
    """

    def __init__(
        self,
        strategy: str,
        grid: OccupancyGrid | Building,
        radio_map: RadioMap | BuildingModel | None,
        engine_settings: EngineSettings,
        mcl_settings: MclSettings,
        seed: int = 0,
        threshold: float | None = None,
        rule: str | None = None,
        learner: Learner | None = None,
    ) -> None:
        self.best: Estimate | None = None
        self.mcl = LocalMcl(mcl_settings, seed)
        self._wifi = LocalWifi(radio_map, threshold, learner)
        plain_rule = is_plain_rule(rule, threshold is not None)
        teach = None if learner is None else self._wifi.teach
        self.runtime = Runtime(
            strategy, self._wifi, self.mcl, engine_settings, mcl_settings.max_particles, plain_rule, teach
        )
        self.report = Report(State.RECOVERING, "waiting for the first scan")
        self._building = building_for(grid, radio_map)
        self._floor = self._building.names[0]  # whose map mcl has
        if self._building.names != (UNNAMED,):
            self.runtime.on_building(self._building)
        self._show(self._floor)

    @property
    def wifi_field(self) -> WifiField | BuildingField | None:
        """The latest likelihood that the runtime was given."""
        return self._wifi.field

    @property
    def selector(self) -> ScanSelector | None:
        """What chooses the scans for the `learner`."""
        return self.runtime.selector

    @property
    def seeds(self) -> int:
        """How many poses the localizer has been sent."""
        return self.runtime.localizer.seeds if self.runtime.localizer else 0

    def on_map(self, grid: OccupancyGrid) -> None:
        """Give every part a map, as the `map` topic would."""
        self.runtime.on_map(grid)
        self.mcl.localizer.on_map(grid)
        if self._wifi.server is not None and not self._building.has_floors:
            self._wifi.server.on_map(grid)

    def set_floor(self, floor: str) -> None:
        """Tell the runtime the floor, as a lift controller would."""
        self.runtime.on_operator_floor(floor)

    def set_pose(self, pose: Array, floor: str | None = None) -> None:
        """Start mcl at `pose` (3,), as its initial_pose parameters would. The runtime learns of it from map -> odom."""
        if floor:
            self._show(floor)
            self.set_floor(floor)
        self.mcl.localizer.set_pose(np.asarray(pose, float), None, 0.0)

    def on_wifi(self, scan: WifiScan) -> None:
        """Take a WiFi scan."""
        self.runtime.on_wifi(Heard(scan.t, scan, scan.levels))

    def on_scan(self, scan: LaserScan) -> Estimate:
        """Take a laser scan, and answer with mcl's pose at its time."""
        estimate = self.mcl.localizer.on_scan(scan)
        assert estimate is not None  # it has had a map from the start
        self.report = self.runtime.on_scan(scan) or self.report
        self.best = self.report.best or self.best
        self.mcl.publish(estimate, scan.odom)
        floors, report = self._building.floors, self.report
        if self.best is not None and floors.get(self.best.floor) is floors[self._floor]:
            self._floor = self.best.floor
        floor = self._floor if self._building.has_floors else UNNAMED
        if self.mcl.wanted_floor:
            self._show(self.mcl.wanted_floor)
        return replace(
            estimate, state=report.state, reason=report.reason, mean_weight=self._wifi.mean_weight, floor=floor
        )

    def _show(self, floor: str) -> None:
        self.on_map(self._building.map_of(floor))
        self._floor, self.mcl.wanted_floor = floor, UNNAMED


class LocalMcl:
    """A LocalizerLink to a filter in this process."""

    def __init__(self, settings: MclSettings, seed: int) -> None:
        self.localizer = ParticleLocalizer(settings, seed)
        self.wanted_floor = UNNAMED
        self._correction: MapToOdom | None = None
        self._cloud = np.empty((0, 3))

    def publish(self, estimate: Estimate, odom: Array) -> None:
        """Let the runtime see the filter's answer to a scan."""
        if np.isfinite(estimate.pose).all():
            self._correction = MapToOdom(estimate.t, compose(estimate.pose, inverse(odom)))
            self._cloud = estimate.hypotheses

    def correction(self) -> MapToOdom | None:
        return self._correction

    def cloud(self) -> Array:
        return self._cloud

    def is_broken(self) -> bool:
        return False

    def takes_particles(self) -> bool:
        return True

    def offer(self, particles: Array, t: float) -> None:
        self.localizer.inject(particles, t)

    def seed(self, pose: Array, covariance: Array, t: float) -> None:
        self.localizer.set_pose(pose, covariance, t)

    def show_floor(self, floor: str) -> None:
        self.wanted_floor = floor


class LocalWifi:
    """A WifiLink that answers at once, or without a model never. With a `learner`, the model is the learner's."""

    def __init__(
        self, radio_map: RadioMap | BuildingModel | None, threshold: float | None = None, learner: Learner | None = None
    ) -> None:
        self.server = (
            None if radio_map is None and learner is None else WifiServer(learner.model if learner else radio_map)
        )
        self.field: WifiField | BuildingField | None = None
        self.mean_weight = float("nan")
        self._threshold, self._learner = threshold, learner

    def teach(self, lesson: LearningRecord) -> None:
        """What is learned counts from the next WiFi scan."""
        assert self._learner is not None and self.server is not None
        self._learner.take(lesson)
        if self._learner.update():
            self.server.use_model(self._learner.model)

    def ask_field(
        self, heard: Heard, position: Array | None, cloud: Array, answer: FieldAnswer, floor: str = ""
    ) -> None:
        if self.server is None:
            return
        field, mean_weight = self.server.observe(heard.scan, position, cloud, floor)
        if field is not None:
            self.field, self.mean_weight = field, mean_weight
            suggested = self.server.model.mean_weight_threshold
            answer(field, mean_weight, suggested if self._threshold is None else self._threshold)

    def ask_particles(self, heard: Heard, count: int, answer: Callable[[Array, Array], None]) -> None:
        if self.server is not None:
            with suppress(KrpError):  # a scan without a known access point
                poses = self.server.sample(self.server.field(heard.scan), count)
                answer(poses, self.server.model.weights(heard.scan, poses))
