"""The recovery node without its topics: maps, scans and poses go in, and a report comes out for each scan."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.building import Building
from krp_localization.errors import KrpError
from krp_localization.estimate import State
from krp_localization.events import LaserScan
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.learning.records import Teach
from krp_localization.learning.selector import ScanSelector
from krp_localization.map_likeness import is_same_place
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime.fused_strategy import FusedAlone, FusedBeside
from krp_localization.runtime.links import Heard, LocalizerLink, WifiLink
from krp_localization.runtime.map_changes import floors_shown_by
from krp_localization.runtime.mean_weight_strategy import MeanWeight
from krp_localization.runtime.strategy import Report, Strategy
from krp_localization.runtime.watched_localizer import WatchedLocalizer
from krp_localization.timeline import RESTART_S, OdometryHistory, has_restarted

STRATEGIES = ("fused", "mean_weight")
# A localizer that starts with this node answers its first scan a moment after this node has seen it.
_FIRST_POSE_PATIENCE_S = 1.0


class Runtime:
    """Runs `strategy` beside `localizer`, or without one as the localizer itself. Use it from one thread.

    With `teach`, it passes on what the radio map is to learn.
    """

    def __init__(
        self,
        strategy: str,
        wifi: WifiLink,
        localizer: LocalizerLink | None,
        settings: EngineSettings,
        nsamples: int,
        plain_rule: bool = False,
        teach: Teach | None = None,
    ) -> None:
        self.localizer = None if localizer is None else WatchedLocalizer(localizer)
        self.strategy = _strategy(strategy, wifi, self.localizer, settings, nsamples, plain_rule, teach)
        self._building: Building | None = None
        self._has_foreign_map = False
        self._odometry = OdometryHistory()
        self._operator_pose: tuple[Array, float] | None = None
        self._stamps: dict[str, float] = {}  # the newest of each laser
        self._lagging_since = math.inf
        self._patient_until: float | None = None

    @property
    def selector(self) -> ScanSelector | None:
        """What chooses the scans to learn from, if anything does."""
        return self.strategy.selector if isinstance(self.strategy, FusedAlone) else None

    @property
    def learning_status(self) -> str:
        """In words, whether scans are being learned from; empty if that was not asked for."""
        return "" if self.selector is None else self.selector.status

    def on_building(self, building: Building) -> None:
        """Start again in `building`."""
        self.strategy.on_map(building, is_same_place=False)
        self._building = building

    def on_map(self, grid: OccupancyGrid) -> bool:
        """Go on with `grid`. True if belief and trust were kept, as when it is the last map touched up.

        In a building of several floors the maps are known, and `grid` tells which of them the localizer has.
        """
        last = self._building
        if last is not None and last.has_floors:
            self._note_localizers_map(floors_shown_by(grid, last))
            return True
        is_kept = last is not None and is_same_place(last.floors[last.names[0]], grid)
        building = Building.of(grid) if last is None else Building({last.names[0]: grid})
        self.strategy.on_map(building, is_kept)
        self._building = building
        return is_kept

    def on_operator_floor(self, floor: str) -> None:
        """A lift or an operator says that the robot is on `floor`. That is checked before it is believed."""
        self.strategy.on_operator_floor(floor)

    def on_wifi(self, heard: Heard) -> None:
        """Take a WiFi scan."""
        if self._building is not None:
            self.strategy.on_wifi(heard)

    def on_operator_pose(self, pose: Array, t: float) -> None:
        """Someone else has said that the robot was at `pose` at time `t`. It takes effect with the next scan."""
        self._operator_pose = pose, t

    def on_scan(self, scan: LaserScan) -> Report | None:
        """Judge a scan. None if there is no map yet, or if its laser lags too far behind another."""
        if self._building is None or not self._is_current(scan):
            return None
        if np.isfinite(scan.odom).all():
            self._odometry.add(scan.t, scan.odom)
        if self._has_foreign_map:
            return Report(State.RECOVERING, "the localizer's map is that of no floor in the building file")
        pose = self.localizer.pose(scan) if self.localizer else None
        if self.localizer and not self.localizer.floors and len(set(self._building.floors.values())) > 1:
            pose = None  # it means nothing without its map
        if self.localizer and self._is_too_early(scan.t, pose):
            return Report(State.RECOVERING, "waiting for the localizer's first pose")
        if self._operator_pose is not None:
            self.strategy.on_operator_pose(self._odometry.carried_on(*self._operator_pose))
            self._operator_pose = None
        report = self.strategy.on_scan(scan, pose)
        if self.localizer and report.state is State.LOCALIZED:
            self.localizer.forgive()
        return report

    def _note_localizers_map(self, floors: list[str]) -> None:
        """Whoever else switches the map thereby says which floor this is."""
        localizer = self.localizer
        if localizer is not None:
            is_switched = localizer.floors and floors != localizer.floors and localizer.asked_floor not in floors
            if is_switched and len(floors) == 1:
                self.on_operator_floor(floors[0])
            if floors != localizer.floors:
                localizer.floors, localizer.asked_floor = floors, ""
            self._has_foreign_map = not floors

    def _is_current(self, scan: LaserScan) -> bool:
        """Whether the scan is to be judged. One that is behind another laser's stamps merely lags.

        Time has started over if a laser's own stamps step back, or if the laser that was ahead is heard of no more.
        """
        previous, self._stamps[scan.sensor] = self._stamps.get(scan.sensor, -math.inf), scan.t
        lags = has_restarted(scan.t, max(self._stamps.values()))
        self._lagging_since = min(self._lagging_since, scan.t) if lags else math.inf
        if has_restarted(scan.t, previous) or scan.t - self._lagging_since > RESTART_S:
            self._stamps, self._lagging_since, self._patient_until = {scan.sensor: scan.t}, math.inf, None
            if self.localizer:
                self.localizer.restart()
            return True
        return not lags

    def _is_too_early(self, t: float, localizer_pose: Array | None) -> bool:
        if localizer_pose is not None:
            self._patient_until = -math.inf
        elif self._patient_until is None:
            self._patient_until = t + _FIRST_POSE_PATIENCE_S
        return t < self._patient_until


def _strategy(
    name: str,
    wifi: WifiLink,
    localizer: WatchedLocalizer | None,
    settings: EngineSettings,
    nsamples: int,
    plain_rule: bool,
    teach: Teach | None,
) -> Strategy:
    if name not in STRATEGIES:
        raise KrpError(f"only {' and '.join(STRATEGIES)} can run beside a localizer, not {name}")
    if name == "fused":
        if localizer is None:
            return FusedAlone(wifi, settings, teach)
        return FusedBeside(wifi, settings, localizer, nsamples, teach)
    if teach is not None:
        raise KrpError(f"strategy {name} cannot tell which poses are fit to learn from: use strategy fused")
    if localizer is None:
        raise KrpError("strategy mean_weight has no pose of its own, only particles for a filter: use localizer mcl")
    return MeanWeight(wifi, localizer, nsamples, plain_rule)
