"""The engine as the localizer, with a radio map that it teaches as it goes."""

from __future__ import annotations

from krp_localization.building import Building
from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan, WifiScan
from krp_localization.grid import OccupancyGrid
from krp_localization.learning.learner import Learner
from krp_localization.learning.selector import ScanSelector
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.floors.field import building_for
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime.closed_loop import LocalWifi
from krp_localization.runtime.links import Heard


class LearningEngine(Engine):
    """`selector` chooses what `learner` learns from."""

    def __init__(self, grid: OccupancyGrid | Building, learner: Learner, settings: EngineSettings) -> None:
        super().__init__(building_for(grid, learner.model), settings=settings)
        self._wifi = LocalWifi(None, learner=learner)
        self.selector = ScanSelector(self, self._wifi.teach)

    def on_wifi(self, scan: WifiScan) -> None:
        self.selector.on_wifi(scan)
        leader = self.model.layout.on_own_maps(self.belief.hypotheses.poses[:1])
        self._wifi.ask_field(Heard(scan.t, scan), self.trusted_position(scan.t), leader, self.on_wifi_field, self.floor)

    def on_scan(self, scan: LaserScan) -> Estimate:
        estimate = super().on_scan(scan)
        self.selector.on_scan(estimate)
        return estimate
