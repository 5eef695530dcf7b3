"""The runtime's wiring for a replay: the radio model, the learner and `mcl` are in this process, and answer at once."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Sequence

import numpy as np

from krp_localization.building import UNNAMED, Building
from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan, WifiScan
from krp_localization.geometry import Array, Velocity
from krp_localization.grid import OccupancyGrid
from krp_localization.inputs.clock import Instant
from krp_localization.radio.server import WifiServer
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime import commands, events
from krp_localization.runtime.parameters import RecoveryParameters
from krp_localization.runtime.quality import PoseQuality
from krp_localization.runtime.runtime import Runtime
from krp_localization.status import Cause

if TYPE_CHECKING:
    from krp_localization.learning.learner import Learner
    from krp_localization.learning.records import LearningRecord
    from krp_localization.radio.building_model import Model
    from krp_localization.radio.field import BuildingField, WifiField


class ClosedLoop:
    """A `Localizer` with the pose and the state that a robot would get with `localizer:=krp`.

    With a `learner`, the model is the learner's. `status`, `quality`, `floor`, `best` and `wifi_field` are the latest
    that were published or answered. The `map` topic begins with the first floor's map. A goal is always waiting.
    """

    def __init__(
        self,
        parameters: RecoveryParameters,
        settings: EngineSettings,
        building: Building,
        model: Model | None,
        learner: Learner | None = None,
    ) -> None:
        self.runtime = Runtime(parameters, settings, building)
        self.status = Cause.STARTING.status()
        self.quality = PoseQuality()
        self.floor = UNNAMED
        self.best: Estimate | None = None
        self.wifi_field: WifiField | BuildingField | None = None
        self.saved_pose: events.SavedPose | None = None
        self._building = building
        self._learner = learner
        self._server = WifiServer(learner.model if learner else model)
        self._mean_weight = math.nan
        self._looks_around = parameters.look_around
        self._velocity: Velocity | None = None
        self._now = Instant(0.0, math.inf)
        self.on_map(building.map_of(building.names[0]))

    def handle(self, event: events.Event) -> None:
        """Give the runtime an event, and carry out its commands."""
        for command in self.runtime.handle(event, self._now):
            self.carry_out(command)

    def carry_out(self, command: commands.Command) -> None:
        """What concerns only people, or the navigation, is passed over."""
        if isinstance(command, commands.PublishStatus):
            self.status = command.status
        elif isinstance(command, commands.PublishQuality):
            self.quality = command.quality
        elif isinstance(command, commands.PublishBest):
            self.best = command.estimate
        elif isinstance(command, commands.PublishFloor):
            self.floor = command.floor
        elif isinstance(command, commands.Move):
            self._velocity = command.velocity
        elif isinstance(command, commands.AskLikelihood):
            self._answer(command)
        elif isinstance(command, commands.SaveRecords):
            self._learn(command.records)
        elif isinstance(command, commands.SavePose):
            self.saved_pose = command.saved
        elif isinstance(command, commands.LoadMap):
            self.on_map(command.grid)
        elif isinstance(command, commands.SetLocalizerMap):
            self.handle(events.LocalizerMapSet())  # it follows the topic

    def on_map(self, grid: OccupancyGrid) -> None:
        """Put a map on the `map` topic."""
        self.handle(events.Map(grid))

    def on_wifi(self, scan: WifiScan) -> None:
        """Take a WiFi scan."""
        self.handle(scan)

    def on_scan(self, scan: LaserScan) -> Estimate:
        """Take a laser scan, and answer with the pose at its time."""
        self._now = Instant(self._now.steady + max(scan.t - self._now.ros, 0.0), scan.t)
        self._velocity = None
        if self._looks_around:
            self.handle(events.GoalWaiting(True))
        self.handle(scan)
        best = self.best or Estimate.of(scan.t, np.full(3, np.nan), np.full((3, 3), np.nan), self.status)
        is_as_published = best.t == scan.t and best.status == self.status and self._velocity is None
        return best if is_as_published else self._as_published(replace(best, t=scan.t))

    def set_pose(self, pose: Array, doubt: float = 0.01, floor: str | Sequence[str] | None = None) -> None:
        """Start from `pose` (3,), as `Engine.set_pose` does."""
        assert self.runtime.engine is not None
        self.runtime.engine.set_pose(pose, doubt, floor)

    def remember(self, saved: events.SavedPose | None = None) -> None:
        """Keep `saved_pose` as a robot keeps its file, starting with an earlier run's. Call this before any scan."""
        self.saved_pose = saved
        self.handle(events.PoseLoaded(saved))

    def set_floor(self, floor: str) -> None:
        """Tell the floor, as a lift controller would."""
        self._building.map_of(floor)  # a robot's model might yet turn out to have that floor, but this one cannot
        self.handle(events.FloorClaim(floor))

    def reset(self) -> None:
        """Forget where the robot is."""
        self.handle(events.GlobalLocalization())

    def warm_up(self) -> None:
        """Compile the hot loops, or load them from the cache."""
        self.runtime.warm_up()
        self._server.warm_up()

    def finish(self) -> None:
        """The run is over."""
        self.handle(events.Shutdown())

    def _as_published(self, estimate: Estimate) -> Estimate:
        return replace(estimate.with_status(self.status), mean_weight=self._mean_weight, velocity=self._velocity)

    def _answer(self, request: commands.AskLikelihood) -> None:
        field, mean_weight = self._server.observe(request.scan, request.position, request.cloud, request.floor)
        if field is not None:
            self.wifi_field = field
            self._mean_weight = mean_weight
        self.handle(events.Likelihood(field, mean_weight, self._server.threshold))

    def _learn(self, records: Sequence[LearningRecord]) -> None:
        assert self._learner is not None
        for record in records:
            self._learner.take(record)
            if self._learner.update():
                self._server.use_model(self._learner.model)
        self.handle(events.RecordsSaved(len(records)))
