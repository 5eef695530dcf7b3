"""The `fused` engine: tracks the robot, notices a kidnapping, and finds the robot again.

The method is multi-hypothesis tracking (Thrun, Burgard and Fox, Probabilistic Robotics, section 7.6): a Kalman filter
for each place where the robot may be, weighted by laser and WiFi, and a global search that proposes new places.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Sequence

import numpy as np

from krp_localization.building import UNNAMED, Building
from krp_localization.errors import KrpError
from krp_localization.estimate import Cause, Estimate, State
from krp_localization.events import LaserScan, WifiScan
from krp_localization.geometry import Array, between, compose
from krp_localization.grid import OccupancyGrid
from krp_localization.laser.matching import predict
from krp_localization.laser.sweep import Sweep
from krp_localization.radio.building_model import Model, floors_of
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.radio.server import WifiServer
from krp_localization.recovery.belief import POOR_FIT, Belief
from krp_localization.recovery.floors.changes import FloorChanges, Ride
from krp_localization.recovery.floors.field import LayoutField, building_field, building_for
from krp_localization.recovery.hypotheses import SAME_PLACE, centre_of_cluster, is_vague
from krp_localization.recovery.motion import BROKEN, SUSPECT, ScanOdometry, Step, kidnap_odds, size
from krp_localization.recovery.news import Break, News, NewsRecorder
from krp_localization.recovery.odometry import OdometryNoise
from krp_localization.recovery.scoring import MapScorer
from krp_localization.recovery.search import GlobalSearch
from krp_localization.recovery.settings import EngineSettings
from krp_localization.recovery.setup.check import SetupCheck
from krp_localization.recovery.state import Trust
from krp_localization.status import Status
from krp_localization.timeline import OdometryHistory, has_restarted

_FURTHEST_M = 1e8
_RESUMED_DOUBT = 0.002
_OPERATOR_DOUBT = 0.01
_DEFAULTS = EngineSettings()


class Engine:
    """Takes events in their order of arrival. It is deterministic, knows no clock, and is not thread-safe.

    Without a `radio_map` it works from the laser alone, or from likelihoods given to `on_wifi_field`.
    `grid` may be a building. A plain map with a model of several floors is taken for the map of them all.
    `news` says what led up to the latest scan's pose, and is None if that scan had no pose.
    """

    def __init__(
        self, grid: OccupancyGrid | Building, radio_map: Model | None = None, settings: EngineSettings = _DEFAULTS
    ) -> None:
        self.settings = settings
        self.model = MapScorer(building_for(grid, radio_map), settings)
        self.news: News | None = None
        self._recorder = NewsRecorder()
        self._noise = OdometryNoise(settings.position_noise, settings.heading_noise)
        self._setup = SetupCheck(2 * settings.beams)
        self._wifi_server = WifiServer(radio_map)
        self.reset()

    def reset(self) -> None:
        """Forget where the robot is, and search the whole map at the next scan."""
        self.wifi_field: WifiField | BuildingField | None = None
        self.belief = Belief(self.model)
        self.sweep: Sweep | None = None  # the usable beams of the latest scan
        self._scan_odometry = ScanOdometry(self._noise, 2 * self.settings.beams)
        self._history = OdometryHistory()
        self._search = GlobalSearch(self.model)
        self._trust = Trust(self.settings.confidence)
        self._floors = FloorChanges(self.model)
        self._last_t = -math.inf
        self._variances = np.zeros(2)  # of the motion since the newest key scan
        self._mean_weight = math.nan
        self._laser_fit = math.nan
        self._carried_at = -math.inf
        self._needs_ranking = False
        self._is_wifi_self_taught = False
        self._recorder.note_reset()

    def set_pose(self, pose: Array, doubt: float = _OPERATOR_DOUBT, floor: str | Sequence[str] | None = None) -> None:
        """Start again from about `pose` (3,) at the next scan. `doubt` is the chance that it is plain wrong.

        It is on `floor`, or on one of several. By default the floors stay as probable as they were. If it is wrong, the
        robot is most likely where it was `localized` until now.
        """
        if not 0 <= doubt <= 1:
            raise KrpError(f"a pose's doubt is a probability from 0 to 1, not {doubt}")
        named = floor if floor and isinstance(floor, str) else None
        confidence = self.settings.confidence
        is_certain = doubt <= _OPERATOR_DOUBT or 1 - doubt >= confidence
        floors = self._floors
        chances = floors.chances(self.belief, [named] if named else floor or ())
        # WiFi that was learned at the former place would only defend it.
        keeps_former = self._trust.state is State.LOCALIZED and not self._is_wifi_self_taught
        former = self._predicted_leader()[0][0] if keeps_former and len(self.belief.hypotheses) else None
        self.reset()
        self._floors.take_over(floors, is_certain)
        if doubt < 1 and np.abs(pose).sum() < _FURTHEST_M:
            self.belief.assume(np.asarray(pose, float), doubt, chances, former)
            self._trust = Trust(confidence, is_trusted=is_certain and chances.max() >= confidence, is_given=True)
            self._search = GlobalSearch(self.model, checks_start=not is_certain)
            news = self._recorder.pending
            news.given_pose = np.array(pose, float) if is_certain else None
            news.claimed_floor = named or news.claimed_floor

    def resume(self, pose: Array, floor: str = UNNAMED) -> None:
        """Start again from a `pose` (3,) on `floor` that an earlier run had confirmed.

        It outweighs places that merely look the same, but is `localized` only once it has held for a moment.
        """
        self.reset()
        floors = [floor] if len(self.model.layout) > 1 else []
        self.belief.assume(pose, _RESUMED_DOUBT, self._floors.chances(self.belief, floors))
        self._search = GlobalSearch(self.model, checks_start=True)

    def set_floor(self, floor: str) -> None:
        """Take a lift's or an operator's claim that the robot is on `floor`. Laser and WiFi then check it."""
        self._floors.claim(floor)
        self._recorder.pending.claimed_floor = floor

    def set_wifi_self_taught(self, is_self_taught: bool) -> None:
        """WiFi that was learned from the present, unverified pose can reject that pose, but cannot confirm it."""
        self._is_wifi_self_taught = is_self_taught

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
        self._wifi_server.warm_up()
        self.reset()

    @property
    def broken_at(self) -> float:
        """The time at which laser or WiFi last gave a sign of a kidnapping."""
        return self._trust.broken_at

    @property
    def odom(self) -> Array:
        """The odometry (3,) at the latest scan, as the lasers correct it."""
        return self._scan_odometry.pose

    @property
    def is_blind(self) -> bool:
        """Whether the laser has for a while shown too little that stands still."""
        return self._trust.is_blind(self._last_t)

    @property
    def is_carried(self) -> bool:
        """Whether the robot is being carried or pushed, or was until less than `carry_delay` ago."""
        return self._last_t - self._carried_at <= self.settings.carry_delay

    @property
    def is_put_down(self) -> bool:
        """Whether the latest scan showed no carry. The delay may still be running."""
        return self._last_t != self._carried_at

    @property
    def floor(self) -> str:
        """The floor of the best pose; empty without a pose, and where there is only one."""
        layout = self.model.layout
        poses = self.belief.hypotheses.poses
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
        """A `pose` (3,) of the latest scan, moved back to the newest key scan, which is the time of the belief."""
        return compose(pose, between(self._scan_odometry.pose, self.belief.odom))

    def on_wifi(self, scan: WifiScan) -> None:
        """Take a WiFi scan."""
        if self._wifi_server.model is None:
            return
        layout = self.model.layout
        surveyed = list(floors_of(self._wifi_server.model))
        floor = surveyed[0] if len(surveyed) == len(layout) == 1 else self.floor or layout.names[0]
        if floor in surveyed:
            leader = layout.on_own_maps(self.belief.hypotheses.poses[:1])
            field, mean_weight = self._wifi_server.observe(scan, self.trusted_position(scan.t), leader, floor)
        else:
            field, mean_weight = self._wifi_server.observe(scan, None, np.empty((0, 3)), floor)
        if field is not None:
            field = building_field(field, surveyed[0]) if len(layout) > 1 else field
            self.on_wifi_field(field, mean_weight, self._wifi_server.model.mean_weight_threshold)

    def on_wifi_field(
        self, field: WifiField | BuildingField, mean_weight: float = math.nan, threshold: float = math.nan
    ) -> None:
        """Take a WiFi scan's likelihood. A `mean_weight` that falls under `threshold` ends the wait for a search."""
        if mean_weight < threshold <= self._mean_weight:
            self._search.note(math.inf)
        self.wifi_field = field
        if not field.t <= self._last_t:  # whatever waits for time to pass would wait for the wrong clock
            field = replace(field, t=self._last_t)
        self._mean_weight = float(mean_weight)
        odom = self._history.at(field.t)
        # A scan that arrives late says nothing about a segment that began after it was taken.
        if odom is None or field.t < self.belief.since or self.belief.view is None:
            return
        likelihood = LayoutField(building_field(field), self.model.layout)
        if len(self.belief.hypotheses):
            self._check_leader_by_wifi(likelihood, odom)
        placed = self.belief.update_with_wifi(likelihood, odom, self._is_wifi_self_taught)
        self._search.note(placed.weight)
        self._recorder.pending.wifi_scan = placed
        self._needs_ranking = True

    def on_scan(self, scan: LaserScan) -> Estimate:
        """Take a laser scan, and answer with the pose at its time."""
        self.news = None
        if not has_usable_odometry(scan):
            return _no_pose(scan.t, Cause.BAD_ODOMETRY)
        if has_restarted(scan.t, self._last_t):
            self.reset()
        step = self._measure_motion(scan)
        self._check_setup(scan, step)
        self._track_hypotheses(scan.t, step)
        self._watch_floors(scan, step)
        self._search_for_places(scan.t)
        if self.belief.view is None or not len(self.belief.hypotheses):
            return _no_pose(scan.t, Cause.NO_VIEW)
        self._rank_hypotheses(scan.t)
        self._search_before_confirming(scan.t)
        status = self._judge(scan.t)
        self.news = self._recorder.complete(self.belief)
        return self._estimate(scan.t, step, status)

    def skip_scan(self, scan: LaserScan) -> None:
        """Take a scan for which no pose is wanted. The motion that it shows still serves to check the set-up."""
        if has_usable_odometry(scan):
            self._setup.update(scan, ScanOdometry(self._noise, 2 * self.settings.beams).follow(scan))

    def _measure_motion(self, scan: LaserScan) -> Step:
        """Scan matching corrects the wheels, and shows whether the motion was continuous."""
        step = self._scan_odometry.follow(scan)
        self._last_t = scan.t
        self.sweep = None if step.view is None else step.view.sweep
        self._history.add(scan.t, self._scan_odometry.pose)
        self._variances = self._variances + step.variances + self._noise.corrected(step.motion)
        if step.is_carried:
            self._carried_at = scan.t
        self._trust.is_carried = self.is_carried
        if step.view is not None and not step.view.is_crowded:
            self._trust.support(scan.t)
        elif step.view is None and self._sees_open_space(scan):
            self._trust.support(scan.t)
            self._scan_odometry.forget(scan.sensor)
        return step

    def _check_setup(self, scan: LaserScan, step: Step) -> None:
        self._setup.update(scan, step)
        self._trust.setup_fault = self._setup.fault

    def _sees_open_space(self, scan: LaserScan) -> bool:
        """Whether a scan without a view is what the map predicts at the trusted pose, and not a dead laser."""
        if self._trust.state is not State.LOCALIZED or not len(self.belief.hypotheses):
            return False
        poses, covariances = self._predicted_leader()
        return not is_vague(covariances[0]) and self.model.explains_empty_scan(scan, poses[0])

    def _predicted_leader(self) -> tuple[Array, Array]:
        """Its pose (1, 3) and covariance (1, 3, 3), moved on from the newest key scan by the odometry."""
        hypotheses = self.belief.hypotheses
        motion = between(self.belief.odom, self._scan_odometry.pose)
        return predict(hypotheses.poses[:1], hypotheses.covariances[:1], motion, self._variances)

    def _track_hypotheses(self, t: float, step: Step) -> None:
        """At a key scan, move each hypothesis, fit it to the map and weigh it."""
        if step.view is None or not step.is_key:
            return
        belief = self.belief
        odom = self._scan_odometry.pose
        motion = between(belief.odom, odom)
        is_tracked = self._trust.state is State.LOCALIZED and belief.view is not None
        expected = belief.leader_at(odom) if is_tracked else None
        belief.advance(step.view, odom, self._variances)
        self._variances = np.zeros(2)
        self._needs_ranking = True
        if step.change_ratio > SUSPECT:
            self._begin_segment(t, kidnap_odds(step.change_ratio), step.changed, self._floors.note_break(t))
            self._trust.note_break(t, is_sure=step.change_ratio > BROKEN)
            self._recorder.pending.last_break = Break.LASER
            return
        belief.weigh()
        belief.absorb_old_evidence(size(motion))
        self._search.note(belief.local_map.news)
        if expected is not None:
            if belief.deficit() > POOR_FIT:  # the robot may have been moved without a break
                self._search.note(size(motion) / self.settings.view_length)
            self._learn_usual_misfit(size(motion))
            self._noise.learn(motion, between(expected, belief.hypotheses.poses[0]))

    def _watch_floors(self, scan: LaserScan, step: Step) -> None:
        ride = self._floors.follow(scan, step, self.belief)
        if ride is not None:
            self._allow_for_a_ride(scan.t, ride, Break.LASER)
        self._trust.floor_doubt = self._floors.doubt(scan.t)

    def _search_for_places(self, t: float) -> None:
        if self.belief.view is not None:
            self._needs_ranking |= self._search.search(t, self.belief)

    def _rank_hypotheses(self, t: float) -> None:
        if not self._needs_ranking:
            return
        belief = self.belief
        former_leader = belief.hypotheses.poses[0]
        belief.rank(self._trust.switch_margin(t, belief), keeps_more=self._trust.checks_start)
        self._laser_fit = self.model.laser_fit(belief.points, belief.hypotheses.poses[0])
        self._trust.weigh(t, belief, former_leader, self._laser_fit)
        self._needs_ranking = False

    def _search_before_confirming(self, t: float) -> None:
        if self._trust.is_about_to_confirm(t):
            self._needs_ranking = self._search.search(t, self.belief, is_confirming=True)
            self._rank_hypotheses(t)

    def _judge(self, t: float) -> Status:
        status = self._trust.judge(t)
        if status.state is State.LOCALIZED and not self.model.views:
            self._learn_usual_misfit(0.0)  # a robot may stand long before it drives and learns more
        return status

    def _estimate(self, t: float, step: Step, status: Status) -> Estimate:
        """Between key scans only the leader is fitted to the scan, and the belief stays as it is."""
        poses = self.belief.hypotheses.poses
        chances = self._trust.probabilities
        leader = poses[:1], self.belief.hypotheses.covariances[:1]
        if not step.is_key:
            motion = between(self.belief.odom, self._scan_odometry.pose)
            leader = self._predicted_leader()
            if step.view is not None:
                leader = self.model.matched(step.view.sweep.thinned(self.settings.beams, step.view.settled), *leader)
            poses = np.vstack([leader[0], compose(poses[1:], motion)]) if len(poses) > 1 else leader[0]
        pose = poses[0].copy()
        covariance = leader[1][0].copy()
        if status.state is not State.LOCALIZED:
            pose, spread = centre_of_cluster(poses, chances, *SAME_PLACE)
            covariance += spread
        estimate = Estimate.of(t, pose, covariance, status, poses, chances, self._laser_fit, self._mean_weight)
        return self.model.layout.with_floors(estimate)

    def _check_leader_by_wifi(self, field: LayoutField, odom: Array) -> None:
        """Begin a new segment if the scan speaks of a kidnapping or of another floor."""
        against = field.outside - float(field.at(self.belief.leader_at(odom)))
        is_break = self._trust.wifi_breaks(field.t, against)
        ride_chances = self._floors.on_wifi(field, odom, self.belief)
        if is_break:
            self._begin_segment(field.t, kidnap_odds(BROKEN), 0.0, ride_chances)
            self._scan_odometry.settle()
            self._recorder.pending.last_break = Break.WIFI
        elif ride_chances is not None:
            self._allow_for_a_ride(field.t, Ride(ride_chances, "WiFi spoke for another floor"), Break.WIFI)

    def _allow_for_a_ride(self, t: float, ride: Ride, sensor: Break) -> None:
        self._begin_segment(t, -self.settings.kidnap_cost, 0.0, ride.chances)
        self._trust.note_ride(t, ride.sign)
        self._recorder.pending.last_break = sensor

    def _begin_segment(self, t: float, odds: float, changed: float, ride_chances: Array | None) -> None:
        self.belief.begin_segment(t, odds, changed)
        if ride_chances is not None:
            self.belief.ride(ride_chances)
        self._search.start_over()
        self._needs_ranking = True

    def _learn_usual_misfit(self, driven: float) -> None:
        self.model.learn(self.belief.local_map.pieces.surface, self.belief.hypotheses.misfits[0], driven)


def has_usable_odometry(scan: LaserScan) -> bool:
    """The compiled loops index the map with these numbers, and take them for finite."""
    return bool(np.abs(scan.odom).sum() + np.abs(scan.mount).sum() < _FURTHEST_M)


def _no_pose(t: float, cause: Cause) -> Estimate:
    return Estimate.of(t, np.full(3, np.nan), np.full((3, 3), np.nan), cause.status())
