"""The robot's behaviour: events go in, and commands come out."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Sequence

import numpy as np

from krp_localization.building import UNNAMED, Building, floor_name
from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan, WifiScan
from krp_localization.grid import OccupancyGrid
from krp_localization.inputs.clock import Instant
from krp_localization.inputs.scan_order import Order, ScanOrder
from krp_localization.map_likeness import is_news, is_same_place
from krp_localization.radio.field import BuildingField
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime import commands, events
from krp_localization.runtime.costmaps import CostmapWatch
from krp_localization.runtime.floors import FloorClaims, FloorOutput
from krp_localization.runtime.fused import FusedAlone
from krp_localization.runtime.health import WifiHealth
from krp_localization.runtime.learning import Learning
from krp_localization.runtime.localizer import WatchedLocalizer
from krp_localization.runtime.mean_weight import MeanWeight
from krp_localization.runtime.memory import PoseMemory
from krp_localization.runtime.pacing import Pacing
from krp_localization.runtime.parameters import MAX_SAMPLES, RecoveryParameters
from krp_localization.runtime.place import Place, check_strategy, warm_up_strategy
from krp_localization.runtime.quality import pose_quality
from krp_localization.runtime.strategy import Judgement
from krp_localization.status import Cause, State, Status
from krp_localization.timeline import OdometryHistory

if TYPE_CHECKING:
    from krp_localization.runtime.looking import Looking

_RECORDING_S = 3600.0  # scans that are stamped this far from the present are of a recording
_NEWS = events.Map, events.InitialPose, events.FloorClaim, events.GlobalLocalization, events.Likelihood
_MAP_SERVER_S = 2.0  # that a map server of the user's may take to start


class Runtime:
    """Makes every decision of the recovery node, for a replay and a robot alike. Use it from one thread.

    Without a `building` it waits for a Map. `wifi_topic` is only for the diagnostics.
    """

    def __init__(
        self,
        parameters: RecoveryParameters,
        settings: EngineSettings,
        building: Building | None = None,
        wifi_topic: str = "rssi",
    ) -> None:
        check_strategy(parameters)
        self._parameters = parameters
        self._settings = settings
        self._commands: list[commands.Command] = []
        self._emit = self._commands.append
        self.localizer = None if parameters.localizer == "krp" else WatchedLocalizer(parameters.localizer == "recorded")
        self.learning = Learning(self._emit) if parameters.learn else None
        self._looking: Looking | None = None
        if parameters.look_around:
            from krp_localization.runtime import looking  # its libraries take 15 MB

            self._looking = looking.Looking(parameters, self._emit)
        self.pacing = Pacing()
        self._has_floor_maps = building is not None and building.has_floors
        self._memory: PoseMemory | None = None
        self._place: Place | None = None
        self._last_map: OccupancyGrid | None = None
        self._map_is_due_at: float | None = None
        self._scan_order = ScanOrder()
        self._odometry = OdometryHistory()
        self._wifi_health = WifiHealth(wifi_topic, self._emit)
        self._costmaps = CostmapWatch()
        self._floor_claims = FloorClaims()
        self._floor_output = FloorOutput(self._has_floor_maps, self._emit)
        self._t: float | None = None  # of the latest scan
        self._pose = np.zeros(3)  # the localizer's, at that time
        self._operator_pose: events.InitialPose | None = None  # until the next scan
        self._claimed_floor = UNNAMED  # until the building's floors are known
        self._knows_floors = building is not None and any(building.names)
        self._publish(Cause.STARTING.status())
        if building is not None:
            self._start(building)

    @property
    def engine(self) -> Engine | None:
        """That of the strategy `fused`, once there is a map."""
        return self._place.engine if self._place else None

    def warm_up(self) -> None:
        """Compile whatever the first scan would have to wait for, or load it from the cache."""
        warm_up_strategy(self._parameters, self._settings)

    def handle(self, event: events.Event, now: Instant) -> list[commands.Command]:
        """What to do about `event`. Bad input raises a KrpError, after which the runtime goes on as before."""
        if self._memory and isinstance(event, LaserScan) and abs(now.ros - event.t) > _RECORDING_S:
            self._on_recording()
        if isinstance(event, _NEWS):
            self.pacing.on_news()
        self._dispatch(event, now.steady)
        if self._place is not None:
            self._place.maps.advance(now.steady, self._t or 0.0, self._pose)
        if self.learning:
            self.learning.send()
        answer = self._commands.copy()
        self._commands.clear()
        return answer

    def _dispatch(self, event: events.Event, now: float) -> None:
        if isinstance(event, events.LocalizerPose) and self.localizer:
            self.localizer.on_pose(event)
        elif isinstance(event, events.LocalizerCloud) and self.localizer:
            self.localizer.on_cloud(event)
        elif isinstance(event, events.SeedSent) and self.localizer:
            self.localizer.on_seed_sent(event)
        elif isinstance(event, events.Map):
            self._on_map(event.grid)
        elif isinstance(event, events.InitialPose):
            self._on_initial_pose(event)
        elif isinstance(event, events.FloorClaim):
            self._on_floor_claim(floor_name(event.floor), now)
        elif isinstance(event, events.WifiFailed):
            self._wifi_health.on_answer(event.error)
        elif isinstance(event, events.RecordsSaved) and self.learning:
            self.learning.on_saved(event.count, now)
        elif isinstance(event, events.PoseLoaded):
            self._memory = PoseMemory(event.saved, self._emit)
        elif isinstance(event, events.Shutdown):
            self._on_shutdown()
        elif isinstance(event, events.GoalWaiting) and self._looking:
            self._looking.on_goal_waiting(event.is_waiting, now)
        elif isinstance(event, events.LookRequest) and self._looking:
            self._looking.on_request(now)
        elif isinstance(event, events.Tick):
            self._on_tick(now)
        elif self._place is not None:
            self._dispatch_on_map(event, self._place, now)

    def _dispatch_on_map(self, event: events.Event, place: Place, now: float) -> None:
        """The events that mean nothing without a map."""
        if isinstance(event, LaserScan):
            self._on_scan(event, place, now)
        elif isinstance(event, WifiScan):
            self._on_wifi(event, place)
        elif isinstance(event, events.Likelihood):
            self._on_likelihood(event, place, now)
        elif isinstance(event, events.WifiParticles) and isinstance(place.strategy, MeanWeight):
            self._wifi_health.on_answer()
            place.strategy.on_particles(event)
        elif isinstance(event, events.GlobalLocalization):
            if self._memory:
                self._memory.forget()
            place.localize_globally(min(event.nsamples, MAX_SAMPLES) or self._parameters.nsamples)
        elif isinstance(event, (events.MapLoadFailed, events.LocalizerMapSet)) and event.error:
            place.maps.on_failure(event.error, now)
        elif isinstance(event, events.LocalizerMapSet):
            place.maps.on_localizer_map()

    # Laser scans

    def _on_scan(self, scan: LaserScan, place: Place, now: float) -> None:
        order = self._scan_order.of(scan)
        if order is Order.LAGGING:
            return
        if order is Order.RESTARTED and self.localizer:
            self.localizer.restart()
        self._t = scan.t
        if np.isfinite(scan.odom).all():
            self._odometry.add(scan.t, scan.odom)
        if self.pacing.is_due(scan):
            self._answer(scan, place, now)
        elif place.best is not None:
            pose = self._odometry.carried_on(place.best.pose, place.best.t)
            self._emit(self._published)
            self._emit(commands.PublishBest(replace(place.best, t=scan.t, pose=pose)))

    def _answer(self, scan: LaserScan, place: Place, now: float) -> None:
        status, best, floor = self._judge(scan, place)
        self._floor_output.follow(floor)
        if floor:
            place.maps.want(floor)
        if best is not None and not self.localizer and place.maps.is_done and place.maps.shows(best.floor):
            self._costmaps.follow(best.pose, scan.odom)
            self._emit(commands.PublishPose(best, scan.odom))
        if self.engine:
            self._rate_pose(best, [floor] if floor else place.maps.floors)
        if status.state is State.LOCALIZED:
            status = self._checked(status, place, now)
        fault = self._fault(place, now)
        if self._looking and self.engine:
            must_stand = bool(fault or place.maps.status(now) or (self._memory and self._memory.is_checking(scan.t)))
            status = self._looking.on_scan(scan, self.engine, status, best, must_stand, now)
        self._publish(status, fault)
        if status.state is State.LOCALIZED and self.localizer and self.engine:
            self.pacing.on_calm(scan)
        else:
            self.pacing.on_news()
        if best is not None:
            self._emit(commands.PublishBest(best))
        if best is not None and self.engine and self._parameters.find_changes:
            is_placed = status.state is State.LOCALIZED and floor == best.floor
            self._emit(commands.CompareWithMap(place.building, scan, best.pose if is_placed else None, floor))

    def _judge(self, scan: LaserScan, place: Place) -> Judgement:
        pose = None
        if self.localizer:
            if place.maps.is_foreign:
                return Judgement(Cause.FOREIGN_MAP.status())
            pose = self.localizer.pose(scan) if place.maps.is_known else None
            if self.localizer.is_awaited(scan.t, pose):
                if self.engine:
                    self.engine.skip_scan(scan)
                return Judgement(Cause.STARTING.status("waiting for the localizer's first pose"))
            self._costmaps.follow(pose, scan.odom)
            self._pose = self._pose if pose is None else pose
        if (given := self._operator_pose) is not None:
            self._operator_pose = None
            place.on_operator_pose(self._odometry.carried_on(given.pose, given.t))
            if self._memory:
                self._memory.forget()
        judgement = place.judge(scan, pose, self._memory)
        if self.learning and self.learning.selector and judgement.best is not None:
            self.learning.selector.on_scan(judgement.best)
        return judgement

    def _on_recording(self) -> None:
        """A played bag must neither use nor replace the robot's own saved pose. A file that was named is meant."""
        if self._parameters.remember_pose == "true":
            self._memory = None
            self._emit(commands.Log("not remembering the pose: the scans' stamps are far from this computer's clock"))

    def _rate_pose(self, best: Estimate | None, floors: Sequence[str]) -> None:
        own = None if best is None else best.pose
        pose = self.localizer.last_pose if self.localizer else own
        self._emit(commands.PublishQuality(pose_quality(pose, best, floors)))

    def _checked(self, localized: Status, place: Place, now: float) -> Status:
        """A right pose is `localized` only once everyone has its map."""
        if self.localizer:
            self.localizer.clear_fault()
        if switching := place.maps.status(now):
            return switching
        if self._costmaps.must_clear(self._floor_output.floor):
            self._emit(commands.ClearCostmaps())
        return localized

    def _fault(self, place: Place, now: float) -> str:
        switching = place.maps.status(now)
        if switching and switching.cause is Cause.MAP_SWITCH_FAILED:
            return switching.reason
        return self.localizer.fault() if self.localizer else ""

    def _publish(self, status: Status, fault: str = "") -> None:
        values: dict[str, object] = {"floor": self._floor_output.floor} if self._floor_output.is_in_use else {}
        values["reseeds"] = self.localizer.seeds if self.localizer else 0
        self._published = commands.PublishStatus(status, fault, values)
        self._emit(self._published)

    # WiFi

    def _on_wifi(self, scan: WifiScan, place: Place) -> None:
        self._wifi_health.on_scan()
        if self.learning and self.learning.selector:
            self.learning.selector.on_wifi(scan)
            self.learning.send()  # first, so that the answer can draw on what was learned
        place.strategy.on_wifi(scan)

    def _on_likelihood(self, answer: events.Likelihood, place: Place, now: float) -> None:
        self._wifi_health.on_likelihood(answer)
        if self._looking:
            self._looking.on_wifi_answer(now)
        if answer.field is None:
            return
        if math.isfinite(answer.mean_weight):
            self._emit(commands.PublishMeanWeight(answer.mean_weight))
        if isinstance(answer.field, BuildingField) and self.engine:
            place = self._with_floors(list(answer.field.floors), place)
        given = self._parameters.rssi_weightmean_krp_thres
        place.strategy.on_likelihood(answer.field, answer.mean_weight, answer.threshold if given is None else given)
        if self._memory and isinstance(place.strategy, FusedAlone):
            self._memory.on_wifi_field(answer.field, place.strategy)
        self._knows_floors = True
        self._pass_on_floor_claim()

    def _with_floors(self, names: list[str], place: Place) -> Place:
        """Only the model's answers show that a plain map stands for several floors. An operator's pose still holds."""
        building = place.building.with_floors(names)
        if building is place.building:
            return place
        if place.follows_operator and self._operator_pose is None and place.best is not None:
            self._operator_pose = events.InitialPose(place.best.pose, place.best.t)
        return self._start(building)

    # What people say

    def _on_initial_pose(self, heard: events.InitialPose) -> None:
        if not (self.localizer and self.localizer.is_echo(heard)):
            self._operator_pose = heard
            self._emit(commands.Log("taking the operator's pose"))

    def _on_floor_claim(self, floor: str, now: float) -> None:
        if self._floor_claims.is_news(floor, now):
            self._emit(commands.Log(f"told that this is floor {floor!r}"))
            self._claimed_floor = floor
            self._pass_on_floor_claim()

    def _pass_on_floor_claim(self) -> None:
        if self._claimed_floor and self._knows_floors and self._place is not None:
            floor, self._claimed_floor = self._claimed_floor, UNNAMED
            self._place.strategy.on_floor_claim(floor)
            if self._memory:
                self._memory.on_floor_claim(floor)

    # Maps

    def _on_map(self, grid: OccupancyGrid) -> None:
        place, last = self._place, self._last_map
        if not is_news(last, grid):
            return
        if place is not None and self._has_floor_maps:
            if floor := place.maps.on_map(grid):  # whoever switches the map thereby says which floor this is
                place.strategy.on_floor_claim(floor)
        else:
            building = Building(dict.fromkeys(place.building.names if place else [UNNAMED], grid))
            if place is not None and last is not None and is_same_place(last, grid):
                place.strategy.on_touched_up_map(grid)
                place.building = building
            else:
                self._start(building)
                self._publish(Cause.STARTING.status("waiting for the first scan on this map"))
        self._last_map = grid

    def _start(self, building: Building) -> Place:
        """Begin anew on these maps."""
        place = Place(building, self._parameters, self._settings, self.localizer, self._emit)
        if not self._has_floor_maps:
            self._last_map = building.map_of(building.names[0])
            place.maps.on_map(self._last_map)
            rows, columns = self._last_map.cells.shape
            self._emit(commands.Log(f"watching on a map of {columns} x {rows} cells"))
        if self.learning and place.engine:
            self.learning.watch(place.engine, building)
        self._place = place
        return place

    def _on_shutdown(self) -> None:
        if self.learning:
            self.learning.finish()
        if self._memory:
            self._memory.on_shutdown()

    def _on_tick(self, now: float) -> None:
        place = self._place
        self._wifi_health.report(self._t, place.strategy.without_wifi if place else "")
        if self.learning:
            self.learning.on_tick(now)
        if self._map_is_due_at is None:
            self._map_is_due_at = now + _MAP_SERVER_S
        if place is not None and self._last_map is None and now >= self._map_is_due_at:
            # A localizer needs some map to start on.
            self._map_is_due_at = math.inf
            self._emit(commands.ServeMap(place.building.map_of(place.building.names[0])))
