"""The `fused` engine: tracks the robot, notices a kidnapping, and finds the robot again."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Sequence

import numpy as np

from krp_localization.building import UNNAMED, Building
from krp_localization.errors import KrpError
from krp_localization.estimate import Cause, Estimate, State
from krp_localization.events import LaserScan, WifiScan
from krp_localization.geometry import Array, between, compose
from krp_localization.grid import OccupancyGrid
from krp_localization.laser.change import View
from krp_localization.laser.matching import predict
from krp_localization.radio.building_model import floors_of
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.radio.sensor import WifiSensor
from krp_localization.recovery.belief import Belief
from krp_localization.recovery.floors.changes import Floors
from krp_localization.recovery.floors.field import LayoutField, building_for
from krp_localization.recovery.hypotheses import SAME_PLACE, centre_of_cluster
from krp_localization.recovery.motion import BROKEN, SUSPECT, ScanOdometry, Step, kidnap_odds, size
from krp_localization.recovery.odometry import OdometryNoise
from krp_localization.recovery.scoring import MapScorer
from krp_localization.recovery.search import GlobalSearch
from krp_localization.recovery.settings import EngineSettings
from krp_localization.recovery.state import Trust
from krp_localization.timeline import OdometryHistory, has_restarted

if TYPE_CHECKING:
    from krp_localization.radio.building_model import BuildingModel
    from krp_localization.radio.radio_map import RadioMap

_FURTHEST_M = 1e8
_DEFAULTS = EngineSettings()


class Engine:
    """Takes events in their order of arrival. It is deterministic, knows no clock, and is not thread-safe.

    Without a `radio_map` it works from the laser alone, or from likelihoods given to `on_wifi_field`.
    `grid` may be a building. A plain map with a model of several floors is taken for the map of them all.
    `given_pose` is the one that someone vouched for at the last start, and `given_floor` a new list at each word
    about the floor. While `wifi_is_hearsay`, it was learned from this very pose, and may only speak against it.
    """

    def __init__(
        self,
        grid: OccupancyGrid | Building,
        radio_map: RadioMap | BuildingModel | None = None,
        settings: EngineSettings = _DEFAULTS,
    ) -> None:
        self.settings = settings
        self.model = MapScorer(building_for(grid, radio_map), settings)
        self._noise = OdometryNoise(settings.position_noise, settings.heading_noise)
        self._radio_map = radio_map
        self._sensor = None if radio_map is None else WifiSensor(radio_map)
        self.given_floor: list[str] = []
        self.reset()

    def reset(self) -> None:
        """Forget where the robot is, and search the whole map at the next scan."""
        self.wifi_field: WifiField | BuildingField | None = None
        self.belief, self.wifi_is_hearsay = Belief(self.model), False
        self.given_pose: Array | None = None
        self._scan_odometry = ScanOdometry(self._noise, 2 * self.settings.beams)
        self._history, self._last_t = OdometryHistory(), -math.inf
        self._search = GlobalSearch(self.model)
        self._trust = Trust(self.settings.confidence)
        self._floors = Floors(self.model)
        self._variances = np.zeros(2)  # of the motion since the newest key scan
        self._mean_weight = self._laser_fit = math.nan
        self._has_news = False

    def set_pose(self, pose: Array, doubt: float = 0.01, floor: str | Sequence[str] | None = None) -> None:
        """Start again from about `pose` (3,) at the next scan. `doubt` is the chance that it is plain wrong.

        It is on `floor`, or on one of several. By default the floors stay as probable as they were.
        """
        if not 0 <= doubt <= 1:
            raise KrpError(f"a pose's doubt is a probability from 0 to 1, not {doubt}")
        floors, confidence = self._floors, self.settings.confidence
        is_vouched_for = 1 - doubt >= confidence
        chances = floors.chances(self.belief, [floor] if floor and isinstance(floor, str) else floor or ())
        self.reset()
        self._floors.take_over(floors, is_vouched_for)
        if doubt < 1 and np.abs(pose).sum() < _FURTHEST_M:
            self.belief.assume(np.asarray(pose, float), doubt, chances)
            self._trust = Trust(confidence, has_vouched=min(1 - doubt, chances.max()) >= confidence, is_given=True)
            self._search = GlobalSearch(self.model, audits=not is_vouched_for)
            self.given_pose = np.array(pose, float) if is_vouched_for else None
            self.given_floor = [floor] if floor and isinstance(floor, str) else self.given_floor

    def set_floor(self, floor: str) -> None:
        """Take the word of a lift or an operator that the robot is on `floor`. Laser and WiFi then check it."""
        self._floors.tell(floor)
        self.given_floor = [floor]

    def change_map(self, grid: OccupancyGrid) -> None:
        """Go on with the same belief and trust on `grid`, a touched-up map in the same frame."""
        self.model.use_map(Building(dict.fromkeys(self.model.layout.names, grid)))

    def warm_up(self) -> None:
        """Compile the hot loops, or load them from the cache. Forgets where the robot is."""
        self.reset()
        angles = np.linspace(-1, 1, 20)
        for t in (0.0, 1.0):
            self.on_scan(LaserScan(t, 3.0 - t + angles, angles, 0.0, 5.0, np.array([0.0, t, 0.0]), sweep_s=0.1))
        field = WifiField(1.0, np.zeros((1, 1), np.float32), 1.0, (0.0, 0.0), 0.0)
        self.on_wifi_field(BuildingField(1.0, dict.fromkeys(self.model.layout.names, field), 0.0))
        if self._radio_map is not None:
            one_floor = next(iter(floors_of(self._radio_map).values()))
            heard = WifiScan(1.0, dict.fromkeys(one_floor.addresses[:3], -60.0))
            WifiSensor(self._radio_map).observe(heard)
            one_floor.weights(heard, np.zeros((1, 2)))
        self.reset()

    @property
    def broken_at(self) -> float:
        """The time at which laser or WiFi last gave a sign of a kidnapping."""
        return self._trust.broken_at

    @property
    def is_blind(self) -> bool:
        """Whether the laser has for a while shown too little that stands still."""
        return self._trust.is_blind(self._last_t)

    @property
    def floor(self) -> str:
        """The floor of the best pose; empty without a pose, and where there is only one."""
        layout, poses = self.model.layout, self.belief.hypotheses.poses
        return layout.names[layout.floors_at(poses[0])] if len(layout) > 1 and len(poses) else UNNAMED

    @property
    def knows_floor(self) -> bool:
        """Whether `floor` is more likely than not."""
        return not self._trust.floor_doubt and self.belief.floor_chances().max() > 0.5

    @property
    def may_be_riding(self) -> bool:
        """Whether the robot may be in a lift just now."""
        return self._floors.may_be_riding(self._last_t)

    def trusted_position(self, t: float) -> Array | None:
        """Where (x, y) on `floor` the robot was at the recent time `t`, if that is known beyond doubt."""
        odom = self._history.at(t)
        if self._trust.state is not State.LOCALIZED or odom is None or self.belief.since > t:
            return None
        return self.model.layout.on_own_maps(self.belief.leader_at(odom))[:2]

    def at_key_scan(self, pose: Array) -> Array:
        """A `pose` (3,) of the latest scan, moved back to the newest key scan, of which the belief speaks."""
        return compose(pose, between(self._scan_odometry.pose, self.belief.odom))

    def on_wifi(self, scan: WifiScan) -> None:
        """Take a WiFi scan."""
        if self._radio_map is None or self._sensor is None:
            return
        surveyed, layout = floors_of(self._radio_map), self.model.layout
        floor = next(iter(surveyed)) if len(surveyed) == len(layout) == 1 else self.floor or layout.names[0]
        field = self._sensor.observe(scan, self.trusted_position(scan.t) if floor in surveyed else None, floor)
        if field is None:
            return
        if isinstance(field, WifiField) and len(layout) > 1:
            field = BuildingField(field.t, dict.fromkeys(surveyed, field), field.outside, field.unsurveyed)
        leader = layout.on_own_maps(self.belief.hypotheses.poses[:1])
        mean_weight = surveyed[floor].weights(scan, leader)[0] if len(leader) and floor in surveyed else math.nan
        self.on_wifi_field(field, mean_weight, self._radio_map.mean_weight_threshold)

    def on_wifi_field(
        self, field: WifiField | BuildingField, mean_weight: float = math.nan, threshold: float = math.nan
    ) -> None:
        """Take a WiFi scan's likelihood. A `mean_weight` that falls under `threshold` ends the wait for a search."""
        if mean_weight < threshold <= self._mean_weight:
            self._search.note(math.inf)
        self.wifi_field, self._mean_weight = field, float(mean_weight)
        belief, odom = self.belief, self._history.at(field.t)
        # A scan that arrives late says nothing about a stretch that began after it was taken.
        if odom is None or field.t < belief.since or belief.view is None:
            return
        heard = LayoutField(field, self.model.layout)
        if len(belief.hypotheses):
            is_break = self._trust.wifi_breaks(field.t, heard.outside - float(heard.at(belief.leader_at(odom))))
            rides = self._floors.hear(heard, odom, belief)
            if is_break:
                self._begin_stretch(field.t, kidnap_odds(BROKEN), 0.0, rides)
                self._scan_odometry.settle()
            elif rides is not None:
                self._allow_for_a_ride(field.t, rides, "WiFi spoke for another floor")
        self._search.note(belief.hear(heard, odom, self.wifi_is_hearsay).weight)
        self._has_news = True

    def on_scan(self, scan: LaserScan) -> Estimate:
        """Take a laser scan, and answer with the pose at its time."""
        # The compiled loops index the map with these, and take them for finite.
        if not np.abs(scan.odom).sum() + np.abs(scan.mount).sum() < _FURTHEST_M:
            return _no_pose(scan.t, Cause.BAD_ODOMETRY)
        if has_restarted(scan.t, self._last_t):
            self.reset()
        t = self._last_t = scan.t
        step = self._scan_odometry.follow(scan)
        self._history.add(t, self._scan_odometry.pose)
        self._variances = self._variances + step.variances + self._noise.corrected(step.motion)
        if step.view is not None and step.is_key:
            self._advance(t, step.view, step)
        if step.view is not None and not step.view.is_crowded:
            self._trust.support(t)
        if (ride := self._floors.follow(scan, step, self.belief)) is not None:
            self._allow_for_a_ride(t, *ride)
        self._trust.floor_doubt = self._floors.doubt(t)
        if self.belief.view is not None:
            self._has_news |= self._search.search(t, self.belief)
        if self.belief.view is None or not len(self.belief.hypotheses):
            return _no_pose(t, Cause.NO_VIEW)
        if self._has_news:
            self._rank(t)
        if self._trust.is_about_to_confirm(t) and self._search.search(t, self.belief, is_confirming=True):
            self._rank(t)
        return self._estimate(t, step)

    def _advance(self, t: float, view: View, step: Step) -> None:
        belief, odom = self.belief, self._scan_odometry.pose
        is_tracked = self._trust.state is State.LOCALIZED and belief.view is not None
        motion, expected = between(belief.odom, odom), belief.leader_at(odom) if is_tracked else None
        belief.advance(view, odom, self._variances)
        self._variances, self._has_news = np.zeros(2), True
        if step.change_ratio > SUSPECT:
            self._begin_stretch(t, kidnap_odds(step.change_ratio), step.changed, self._floors.note_break(t))
            self._trust.note_break(t, is_sure=step.change_ratio > BROKEN)
            return
        belief.weigh()
        belief.bank(size(motion))
        self._search.note(belief.local_map.news)
        if expected is not None:
            self.model.learn(belief.local_map.pieces.surface, belief.hypotheses.misfits[0], size(motion))
            self._noise.learn(motion, between(expected, belief.hypotheses.poses[0]))

    def _begin_stretch(self, t: float, odds: float, changed: float, rides: Array | None) -> None:
        self.belief.begin_stretch(t, odds, changed)
        if rides is not None:
            self.belief.ride(rides)
        self._search.start_over()
        self._has_news = True

    def _allow_for_a_ride(self, t: float, rides: Array, sign: str) -> None:
        self._begin_stretch(t, -self.settings.kidnap_cost, 0.0, rides)
        self._trust.note_ride(t, sign)

    def _rank(self, t: float) -> None:
        belief = self.belief
        former_leader = belief.hypotheses.poses[0]
        belief.rank(self._trust.switch_margin(t, belief))
        self._laser_fit = self.model.laser_fit(belief.points, belief.hypotheses.poses[0])
        self._trust.weigh(t, belief, former_leader, self._laser_fit)
        self._has_news = False

    def _estimate(self, t: float, step: Step) -> Estimate:
        """Between key scans only the leader is fitted to the scan, and the belief stays as it is."""
        belief = self.belief
        status = self._trust.judge(t)
        if (
            status.state is State.LOCALIZED and not self.model.views
        ):  # a robot may stand long before it drives and learns more
            self.model.learn(belief.local_map.pieces.surface, belief.hypotheses.misfits[0], 0.0)
        poses, chances = belief.hypotheses.poses, self._trust.probabilities
        leader = poses[:1], belief.hypotheses.covariances[:1]
        if not step.is_key:
            motion = between(belief.odom, self._scan_odometry.pose)
            leader = predict(*leader, motion, self._variances)
            if step.view is not None:
                leader = self.model.matched(step.view.sweep.thinned(self.settings.beams, step.view.settled), *leader)
            poses = np.vstack([leader[0], compose(poses[1:], motion)]) if len(poses) > 1 else leader[0]
        pose, covariance = poses[0].copy(), leader[1][0].copy()
        if status.state is not State.LOCALIZED:
            pose, spread = centre_of_cluster(poses, chances, *SAME_PLACE)
            covariance += spread
        estimate = Estimate.of(t, pose, covariance, status, poses, chances, self._laser_fit, self._mean_weight)
        return self.model.layout.with_floors(estimate)


def _no_pose(t: float, cause: Cause) -> Estimate:
    return Estimate.of(t, np.full(3, np.nan), np.full((3, 3), np.nan), cause.status())
