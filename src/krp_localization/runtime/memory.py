"""Remembers the pose over a restart: when to save it, when to erase it, and when to start from it."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.building import Building
from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.recovery.hypotheses import is_near
from krp_localization.runtime.commands import Emit, Level, Log, SavePose
from krp_localization.runtime.events import SavedPose
from krp_localization.runtime.fused import FusedAlone
from krp_localization.runtime.recall import LocalizerStart, Recall, wifi_shortfall
from krp_localization.status import Cause, State

_STILL = 0.02, 0.02  # m, rad of odometry
_SPOT = 0.15, 0.15  # m, rad from the saved pose, beyond which the robot has left
_PARKED_S = 1.0
# Seconds between saves, which spare an SD card:
_SHORTEST_INTERVAL_S = 10.0
_DRIVING_INTERVAL_S = 30.0
_PARKED_INTERVAL_S = 600.0
_WIFI_SCANS = 3  # over which the shortfall is averaged
_BLOCKED = Cause.LASER_BLIND, Cause.CONFIRMING  # as by whoever steps up to switch the robot off


class PoseMemory:
    """Starts from the pose that an earlier run `saved`, if that proves right, and keeps the saved pose up to date.

    A pose is saved only while the engine is `localized`, and is erased as soon as that ends.
    """

    def __init__(self, saved: SavedPose | None, emit: Emit) -> None:
        self._emit = emit
        self._saved = saved
        self._recall = None if saved is None else Recall(saved)
        self._overruled: FusedAlone | None = None  # which was made to ignore the localizer's start pose
        self._latest: tuple[LaserScan, Estimate, Building] | None = None  # while `localized`
        self._stop = np.full(3, math.inf)  # the odometry where the robot last came to rest
        self._stopped_at = math.inf
        self._saved_at = {False: -math.inf, True: -math.inf}  # while driving, and while parked
        self._wifi_shortfall: float | None = None
        self._fingerprint: tuple[OccupancyGrid, str] | None = None

    def is_checking(self, t: float) -> bool:
        """Whether the saved pose is about to be confirmed or refused."""
        return self._recall is not None and self._recall.is_about_to_decide(t)

    def before_scan(
        self, scan: LaserScan, building: Building, strategy: FusedAlone, localizer: LocalizerStart | None
    ) -> None:
        """Go on checking the saved pose, and give it to `strategy` once it is confirmed."""
        recall = self._recall
        if recall is None:
            return
        if self._fingerprint_of(building, recall.saved.floor) != recall.saved.map_fingerprint:
            self._emit(Log("ignoring the saved pose, which is on another map", Level.WARN))
            self._recall = None
            self._saved = None
            return
        recall.on_scan(scan, strategy.engine.model, localizer)
        if recall.refusal:
            self._emit(Log(f"not starting from the saved pose: {recall.refusal}"))
            self._recall = None
            self._erase()
            if self._overruled is strategy:
                strategy.start_from_localizer()
        elif recall.pose is not None and recall.is_confirmed:
            self._emit(Log("starting from the saved pose"))
            self._recall = None
            strategy.resume(recall.pose, recall.saved.floor)
        elif recall.overrules_localizer and self._overruled is not strategy:
            # Meanwhile the engine must not take the localizer's pose for the likeliest.
            self._overruled = strategy
            strategy.localize_globally(0)

    def after_scan(self, scan: LaserScan, estimate: Estimate, building: Building) -> None:
        """Save or erase the pose, if the engine's `estimate` makes that due."""
        if not is_near(scan.odom, self._stop, *_STILL) or scan.t < self._stopped_at - _PARKED_S:
            self._stop = scan.odom
            self._stopped_at = scan.t
        if estimate.state is not State.LOCALIZED:
            self._latest = None
            if not self._holds_in_doubt(estimate):
                self._erase()
            return
        self._recall = None
        self._latest = scan, estimate, building
        is_parked = scan.t - self._stopped_at >= _PARKED_S
        if self._is_due(estimate, is_parked):
            self._save(is_parked)

    def on_wifi_field(self, field: WifiField | BuildingField, strategy: FusedAlone) -> None:
        """Take a WiFi scan's likelihood."""
        if self._recall is not None:
            self._recall.on_wifi_field(field, strategy.engine.model)
        elif self._latest is not None and self._latest[1].floor == strategy.engine.floor:
            estimate = self._latest[1]
            shortfall = wifi_shortfall(strategy.engine.model, field, estimate.pose, estimate.floor)
            usual = shortfall if self._wifi_shortfall is None else self._wifi_shortfall
            self._wifi_shortfall = usual + (shortfall - usual) / _WIFI_SCANS

    def on_floor_claim(self, floor: str) -> None:
        """Someone says that the robot is on `floor`."""
        if self._recall is not None:
            self._recall.on_floor_claim(floor)

    def forget(self) -> None:
        """An operator has given a pose, or has asked for a search."""
        self._recall = None
        self._latest = None
        self._erase()

    def on_shutdown(self) -> None:
        """Save the very last scan."""
        if self._latest is not None:
            self._save(is_parked=self._latest[0].t > self._stopped_at)

    def _holds_in_doubt(self, estimate: Estimate) -> bool:
        """Whether the saved pose is kept although the engine is not `localized`."""
        if self._saved is None:
            return False
        if self._recall is not None:
            return self._recall.pose is None or bool(is_near(self._recall.pose, self._saved.pose, *_SPOT))
        return estimate.cause in _BLOCKED and self._saved.is_parked and _is_at(estimate, self._saved)

    def _is_due(self, estimate: Estimate, is_parked: bool) -> bool:
        saved = self._saved
        waited = abs(estimate.t - self._saved_at[is_parked])
        if saved is None or (is_parked and not saved.is_parked):
            return waited >= _SHORTEST_INTERVAL_S
        if not saved.is_parked:
            return abs(estimate.t - saved.scan.t) >= _DRIVING_INTERVAL_S or estimate.floor != saved.floor
        # The same view recurs along a corridor, so a pose that the robot has left must not stay saved as parked.
        has_first_wifi = saved.wifi_shortfall is None and self._wifi_shortfall is not None
        return not _is_at(estimate, saved) or has_first_wifi or (is_parked and waited >= _PARKED_INTERVAL_S)

    def _save(self, is_parked: bool) -> None:
        assert self._latest is not None
        scan, estimate, building = self._latest
        fingerprint = self._fingerprint_of(building, estimate.floor)
        self._saved = SavedPose(estimate.pose, estimate.floor, fingerprint, scan, is_parked, self._wifi_shortfall)
        self._saved_at[is_parked] = scan.t
        self._emit(SavePose(self._saved))

    def _erase(self) -> None:
        if self._saved is not None:
            self._saved = None
            self._emit(SavePose(None))

    def _fingerprint_of(self, building: Building, floor: str) -> str:
        """Of the map of `floor`; empty if there is no such floor. A single map stands for any floor."""
        grid = building.floors.get(floor if building.has_floors else building.names[0])
        if grid is None:
            return ""
        if self._fingerprint is None or self._fingerprint[0] is not grid:
            self._fingerprint = grid, grid.fingerprint()
        return self._fingerprint[1]


def _is_at(estimate: Estimate, saved: SavedPose) -> bool:
    return estimate.floor == saved.floor and bool(is_near(estimate.pose, saved.pose, *_SPOT))
