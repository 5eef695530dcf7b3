"""Decides at start-up whether the robot is still where it was when its pose was saved."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from krp_localization.building import UNNAMED
from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between, compose
from krp_localization.laser.change import View
from krp_localization.laser.matching import SLIP_COVARIANCE
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.recovery.engine import has_usable_odometry
from krp_localization.recovery.floors.field import LayoutField, building_field
from krp_localization.recovery.hypotheses import SAME_PLACE, is_near
from krp_localization.recovery.motion import SUSPECT, ScanOdometry, Step
from krp_localization.recovery.odometry import OdometryNoise
from krp_localization.recovery.scoring import MapScorer
from krp_localization.runtime.events import SavedPose

_COMPARING_S = 1.0  # for which scans are compared with the saved one, since the first may be spoilt
_PATIENCE_S = 8.0  # that two WiFi scans may take
_FURTHEST_M = 5.0  # that the robot may drive before WiFi has decided
_LONGEST_SHIFT_M = 0.15  # between the two views. With more freedom, any part of a corridor matches any other
_SHORT_DRIVE_M = 10.0
_OUTAGE_S = 120.0  # since the pose was saved, within which a localizer may have kept running
_DRIFT_SHARE = 0.2  # of the distance driven, by which dead reckoning may be off
_NEAR_ZERO = 0.3, 0.3  # m, rad; odometry and amcl start at zero
_LEAST_FIT = 0.5  # share of the returns on mapped walls
_AS_GOOD = 0.9  # of another pose's fit
# Log likelihoods, for Wald's sequential test of the WiFi scans:
_USUAL_SHORTFALL = 1.0, 3.0  # bounds on what is expected at the true place
_TOLERANCE = 1.5  # a shortfall that exceeds the expected one by this speaks neither for the place nor against it
_ACCEPT = 0.5
_REJECT = -4.0


class LocalizerStart(NamedTuple):
    """The localizer's `pose` (3,), and the `floors` whose map it has."""

    pose: Array
    floors: tuple[str, ...]


def wifi_shortfall(model: MapScorer, field: WifiField | BuildingField, pose: Array, floor: str) -> float:
    """By how much the best place of all explains a WiFi scan better than `pose` (3,) on `floor` does."""
    likelihood = LayoutField(building_field(field), model.layout)
    best = max(likelihood.peaks.max(), likelihood.outside, likelihood.unsurveyed)
    return float(best - likelihood.at(_laid_out(model, pose, floor)))


class Recall:
    """Checks the `saved` pose, first with the laser and then with WiFi.

    `pose` (3,) is where the robot is now if that pose was right, and None until the laser has agreed. The check ends
    with `is_confirmed`, or with a `refusal` that gives the reason. Until then it `overrules_localizer` if that
    has another pose.
    """

    def __init__(self, saved: SavedPose) -> None:
        self.saved = saved
        self.pose: Array | None = None
        self.refusal = ""
        self.overrules_localizer = False
        self._odometry: ScanOdometry | None = None
        self._origin = np.zeros(3)  # of that odometry, on the map
        self._rival: tuple[Array, str] | None = None  # the same, and the floor, if the localizer's pose fits too
        self._first_t: float | None = None
        self._is_floor_known = not saved.floor
        self._wifi_odds = 0.0
        self._early_field: WifiField | BuildingField | None = None  # that came before the laser had agreed

    @property
    def is_confirmed(self) -> bool:
        """WiFi must agree if it was in use, if there are several floors, or if the localizer's pose fits as well."""
        if self.pose is None or self.refusal:
            return False
        needs_wifi = self.saved.wifi_shortfall is not None or not self._is_floor_known or self._rival is not None
        return self._wifi_odds >= _ACCEPT or not needs_wifi

    def is_about_to_decide(self, t: float) -> bool:
        """Whether at `t` it is better to wait for WiFi than to drive off in search of the pose."""
        return self._first_t is not None and t - self._first_t < _PATIENCE_S

    def on_scan(self, scan: LaserScan, model: MapScorer, localizer: LocalizerStart | None) -> None:
        """Take a laser scan, and where the localizer has the robot at its time."""
        if not has_usable_odometry(scan):
            return
        if self._odometry is None:
            self._first_t = scan.t if self._first_t is None else self._first_t
            self._compare(scan, model, localizer)
            if self._odometry is None and abs(scan.t - self._first_t) > _COMPARING_S:
                self.refusal = "the robot has been moved" if self.saved.is_parked else "the robot was driving"
        elif not _is_continuous(self._odometry.follow(scan)):
            self.refusal = "the robot has been moved"
        elif math.hypot(*self._odometry.pose[:2]) > _FURTHEST_M:
            self.refusal = "the robot drove off before WiFi had confirmed it"
        if self._odometry is not None:
            self.pose = compose(self._origin, self._odometry.pose)
            if self._early_field is not None:
                self.on_wifi_field(self._early_field, model)
                self._early_field = None

    def on_wifi_field(self, field: WifiField | BuildingField, model: MapScorer) -> None:
        """Take a WiFi scan's likelihood."""
        if self.pose is None or self._odometry is None:
            self._early_field = field
            return
        if len(model.layout) > 1 and self.saved.floor not in model.layout.names:
            self.refusal = "it is on no floor of this building"
            return
        likelihood = LayoutField(building_field(field), model.layout)
        is_neutral = likelihood.is_neutral(likelihood.at(_laid_out(model, self.pose, self.saved.floor)))
        shortfall = wifi_shortfall(model, field, self.pose, self.saved.floor)
        odds = float(np.clip(self.saved.wifi_shortfall or 0.0, *_USUAL_SHORTFALL)) + _TOLERANCE - shortfall
        if self._rival is not None:
            origin, floor = self._rival
            rivals = wifi_shortfall(model, field, compose(origin, self._odometry.pose), floor)
            odds = min(odds, rivals - shortfall - _TOLERANCE)
        if is_neutral and len(model.layout) > 1:  # an unlearned place sounds the same on every floor
            odds = min(odds, 0.0)
        self._wifi_odds += odds
        if self._wifi_odds <= _REJECT:
            self.refusal = "WiFi speaks against it"

    def on_floor_claim(self, floor: str) -> None:
        """Someone says that the robot is on `floor`."""
        self._is_floor_known = True
        if self.saved.floor not in (floor, UNNAMED):
            self.refusal = f"the robot is said to be on floor {floor!r}"

    def _compare(self, scan: LaserScan, model: MapScorer, localizer: LocalizerStart | None) -> None:
        saved = self.saved
        noise = OdometryNoise(model.settings.position_noise, model.settings.heading_noise)
        odometry = ScanOdometry(noise, 2 * model.settings.beams)
        has_floor = localizer is not None and (saved.floor in localizer.floors or not any(localizer.floors))
        if localizer is not None and has_floor and _has_kept_running(saved, scan, localizer.pose):
            view = odometry.follow(scan).view
            if view is not None and _fit(model, view, localizer.pose, saved.floor) >= _LEAST_FIT:
                self._odometry = odometry
                self._origin = localizer.pose
            return
        if not saved.is_parked or scan.sensor != saved.scan.sensor or _has_rolled(saved, scan):
            return
        # As two consecutive scans of a robot whose wheels stand still.
        odometry.follow(replace(saved.scan, t=scan.t - 0.1, odom=scan.odom))
        step = odometry.follow(scan)
        if step.view is None or step.view.is_crowded or not _is_continuous(step):
            return
        if math.hypot(*step.motion[:2]) > _LONGEST_SHIFT_M:
            return
        self._odometry = odometry
        self._origin = saved.pose
        pose = compose(saved.pose, odometry.pose)
        if localizer is None or (has_floor and is_near(localizer.pose, pose, *SAME_PLACE)):
            return
        self.overrules_localizer = True
        floor = saved.floor if has_floor else localizer.floors[0]
        is_default = is_near(localizer.pose, np.zeros(3), *_NEAR_ZERO)
        fits = _fit(model, step.view, localizer.pose, floor) >= _AS_GOOD * _fit(model, step.view, pose, saved.floor)
        if fits and not is_default:
            self._rival = localizer.pose, floor


def _is_continuous(step: Step) -> bool:
    return step.change_ratio <= SUSPECT and not step.is_carried


def _has_rolled(saved: SavedPose, scan: LaserScan) -> bool:
    """Whether odometry that did not restart shows a short drive, which neither view nor WiFi shows in a corridor."""
    metres = math.dist(scan.odom[:2], saved.scan.odom[:2])
    return math.hypot(*scan.odom[:2]) > _NEAR_ZERO[0] and _NEAR_ZERO[0] < metres < _SHORT_DRIVE_M


def _has_kept_running(saved: SavedPose, scan: LaserScan, localizer_pose: Array) -> bool:
    """Whether odometry and localizer have followed a drive since `saved`, as when only this node was restarted."""
    driven = between(saved.scan.odom, scan.odom)
    if not 0 < scan.t - saved.scan.t < _OUTAGE_S or is_near(scan.odom, np.zeros(3), *_NEAR_ZERO):
        return False
    if saved.is_parked and is_near(driven, np.zeros(3), *_NEAR_ZERO):
        return False  # comparing the views is the better test
    metres, radians = SAME_PLACE
    metres += _DRIFT_SHARE * math.hypot(*driven[:2])
    return bool(is_near(localizer_pose, compose(saved.pose, driven), metres, radians))


def _fit(model: MapScorer, view: View, pose: Array, floor: str) -> float:
    """The share of `view` that lies on mapped walls, from about `pose` (3,) on `floor`."""
    points = view.sweep.thinned(model.settings.beams, view.settled)
    poses, _ = model.matched(points, _laid_out(model, pose, floor)[None], SLIP_COVARIANCE[None])
    return model.laser_fit(points, poses[0])


def _laid_out(model: MapScorer, pose: Array, floor: str) -> Array:
    layout = model.layout
    return layout.laid_out(pose, layout.number(floor)) if len(layout) > 1 else pose
