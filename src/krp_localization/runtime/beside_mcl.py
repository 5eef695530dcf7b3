"""The replay's wiring with a localizer in the loop."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Sequence

import numpy as np

from krp_localization.building import UNNAMED, Building
from krp_localization.errors import KrpError
from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan
from krp_localization.filters.particle_localizer import ParticleLocalizer
from krp_localization.geometry import Array, compose, inverse
from krp_localization.grid import OccupancyGrid
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime import commands, events
from krp_localization.runtime.closed_loop import ClosedLoop
from krp_localization.runtime.parameters import RecoveryParameters

if TYPE_CHECKING:
    from krp_localization.learning.learner import Learner
    from krp_localization.radio.building_model import Model


class BesideMcl(ClosedLoop):
    """A `Localizer` with the pose and the state that a robot would get with `localizer:=mcl`.

    As on a robot, both take a scan at the same time: the runtime sees the map -> odom of the scan before, and a seed
    takes effect at the scan after.
    """

    def __init__(
        self,
        parameters: RecoveryParameters,
        settings: EngineSettings,
        building: Building,
        model: Model | None,
        learner: Learner | None,
        mcl: ParticleLocalizer,
    ) -> None:
        self.mcl = mcl
        self._draws_particles = parameters.strategy == "mean_weight"
        # mcl knows only its map, so its floor is the one that was last believed of those with that map.
        self._floor_on = {grid: name for name, grid in reversed(list(building.floors.items()))}
        super().__init__(parameters, settings, building, model, learner)

    @property
    def seeds(self) -> int:
        """How many poses the localizer has been sent."""
        return self.runtime.localizer.seeds if self.runtime.localizer else 0

    def carry_out(self, command: commands.Command) -> None:
        if isinstance(command, commands.SeedLocalizer):
            self.mcl.set_pose(command.pose, command.covariance, command.t)
        elif isinstance(command, commands.OfferParticles):
            self.mcl.inject(command.particles, command.t)
        elif isinstance(command, commands.AskParticles):
            with suppress(KrpError):  # a scan without a known access point
                poses = self._server.sample(self._server.field(command.scan), command.count)
                weights = self._server.model.weights(command.scan, poses)
                self.handle(events.WifiParticles(command.scan.t, poses, weights))
        else:
            super().carry_out(command)

    def on_map(self, grid: OccupancyGrid) -> None:
        self._mcl_map = grid
        self.mcl.on_map(grid)
        if self._draws_particles:
            self._server.on_map(grid)
        super().on_map(grid)

    def on_scan(self, scan: LaserScan) -> Estimate:
        grid = self._mcl_map
        estimate = self.mcl.on_scan(scan)
        assert estimate is not None  # it has had a map from the start
        best = super().on_scan(scan)
        if np.isfinite(estimate.pose).all():
            self.handle(events.LocalizerPose(scan.t, compose(estimate.pose, inverse(scan.odom))))
            self.handle(events.LocalizerCloud(estimate.hypotheses, takes_particles=True))
        if best.floor:
            self._floor_on[self._building.map_of(best.floor)] = best.floor
        floor = self._floor_on.get(grid, UNNAMED) if self._building.has_floors else UNNAMED
        return self._as_published(replace(estimate, floor=floor))

    def set_pose(self, pose: Array, doubt: float = 0.01, floor: str | Sequence[str] | None = None) -> None:
        """Start mcl at `pose` (3,), as its initial_pose parameters would. The runtime learns of it from map -> odom."""
        if floor and isinstance(floor, str):
            self.set_floor(floor)
            self._floor_on[self._building.map_of(floor)] = floor
            self.on_map(self._building.map_of(floor))
        self.mcl.set_pose(np.asarray(pose, float), None, 0.0)
