"""The part of the runtime that is replaced when the map of another place comes."""

from __future__ import annotations

import numpy as np

from krp_localization.building import Building
from krp_localization.errors import KrpError
from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan
from krp_localization.filters.mean_weight_rule import MeanWeightRule, is_plain_rule
from krp_localization.geometry import Array
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.navigation.looking.floor_maps import warm_up_rays
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime.commands import Emit
from krp_localization.runtime.fused import FusedAlone, FusedBeside
from krp_localization.runtime.localizer import WatchedLocalizer
from krp_localization.runtime.map_switch import MapSwitch
from krp_localization.runtime.mean_weight import MeanWeight
from krp_localization.runtime.memory import PoseMemory
from krp_localization.runtime.parameters import RecoveryParameters
from krp_localization.runtime.recall import LocalizerStart
from krp_localization.runtime.strategy import Judgement, Strategy
from krp_localization.status import State

STRATEGIES = ("fused", "mean_weight")


class Place:
    """A `building`, which of its `maps` everyone has, and the `strategy` that follows the robot on them.

    Only `fused` has an `engine`. `best` is the strategy's latest estimate, and it `follows_operator` from an
    operator's pose until that is lost.
    """

    def __init__(
        self,
        building: Building,
        parameters: RecoveryParameters,
        settings: EngineSettings,
        localizer: WatchedLocalizer | None,
        emit: Emit,
    ) -> None:
        self.building = building
        self.maps = MapSwitch(building, localizer is not None, emit)
        self.engine: Engine | None = None
        self.best: Estimate | None = None
        self.follows_operator = False
        self.strategy: Strategy
        if parameters.strategy == "mean_weight" and localizer:
            building.only_map("the strategy mean_weight")
            self.strategy = MeanWeight(emit, localizer, parameters.nsamples, _is_plain_rule(parameters))
            return
        self.engine = Engine(building, settings=settings)
        if localizer:
            self.strategy = FusedBeside(self.engine, emit, localizer, self.maps, parameters.nsamples)
        else:
            self.strategy = FusedAlone(self.engine, emit)

    def on_operator_pose(self, pose: Array) -> None:
        """Someone has said that the robot is at `pose` (3,) now."""
        self.follows_operator = True
        self.strategy.on_operator_pose(pose)

    def localize_globally(self, nsamples: int) -> None:
        """Forget the pose."""
        self.follows_operator = False
        self.strategy.localize_globally(nsamples)

    def judge(self, scan: LaserScan, localizer_pose: Array | None, memory: PoseMemory | None) -> Judgement:
        """Give the strategy a scan. The `memory` may first hand it the saved pose, and afterwards saves its own."""
        strategy = self.strategy
        if memory and isinstance(strategy, FusedAlone):
            memory.before_scan(scan, self.building, strategy, self._localizer_start(localizer_pose))
        judgement = strategy.on_scan(scan, localizer_pose)
        if memory and isinstance(strategy, FusedAlone) and judgement.best is not None:
            memory.after_scan(scan, judgement.best, self.building)
        self.best = judgement.best
        self.follows_operator &= judgement.status.state is not State.LOST
        return judgement

    def _localizer_start(self, pose: Array | None) -> LocalizerStart | None:
        if pose is None or not np.isfinite(pose).all():
            return None
        return LocalizerStart(pose, tuple(self.maps.floors or self.building.names))


def check_strategy(parameters: RecoveryParameters) -> None:
    """Refuse at the start what would otherwise fail only when the map comes."""
    name = parameters.strategy
    _is_plain_rule(parameters)
    if name not in STRATEGIES:
        raise KrpError(f"only {' and '.join(STRATEGIES)} can run beside a localizer, not {name}")
    if name == "mean_weight" and parameters.look_around:
        raise KrpError(f"strategy {name} cannot tell where it is safe to look around: use strategy fused")
    if name == "mean_weight" and parameters.learn:
        raise KrpError(f"strategy {name} cannot tell which poses are fit to learn from: use strategy fused")
    if name == "mean_weight" and parameters.localizer == "krp":
        raise KrpError("strategy mean_weight has no pose of its own, only particles for a filter: use localizer mcl")


def warm_up_strategy(parameters: RecoveryParameters, settings: EngineSettings) -> None:
    """Compile the strategy's hot loops, or load them from the cache."""
    if parameters.strategy == "mean_weight":
        MeanWeightRule.warm_up()
        return
    room = OccupancyGrid(np.pad(np.full((40, 40), FREE, np.int8), 1, constant_values=OCCUPIED), 0.1, (0.0, 0.0))
    Engine(room, settings=settings).warm_up()
    if parameters.look_around:
        warm_up_rays(room)


def _is_plain_rule(parameters: RecoveryParameters) -> bool:
    return is_plain_rule(parameters.mean_weight_rule, parameters.rssi_weightmean_krp_thres is not None)
