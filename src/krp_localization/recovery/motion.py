"""Laser odometry: how the robot moved since the last scan, and whether that motion was continuous. No map is used."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between, compose
from krp_localization.laser.beams import BeamFilter
from krp_localization.laser.change import NEARER, SETTLE_S, View
from krp_localization.laser.load import LoadFilter
from krp_localization.laser.sweep import Sweep, make_sweep
from krp_localization.recovery.beam_order import BeamOrder
from krp_localization.recovery.carry import CarryDetector
from krp_localization.recovery.key_scans import APPEARED_WEIGHT, UNMEASURED, KeyScan, Match, NewScan
from krp_localization.recovery.odometry import OdometryNoise, size

SUSPECT = 6.0  # the change ratio at which a kidnapping is possible
BROKEN = 12.0  # and likely
_CERTAIN = 4 * BROKEN
_KEY_MOTION = 0.35  # m plus rad between key scans
_FASTEST = 5.0  # m/s plus rad/s; wheels that claim more have restarted their count
_BUMPS = 0.0, 0.2, -0.2, 0.4, -0.4  # rad; turns to try when no other motion fits
_WHEEL_STIFFNESS = 0.3
_BLUR_SHARE = 0.2  # share of a turn by which bearings are off, from a stamp that is a little off the odometry's
_NOISE_SHARE = 0.01  # of the view that changes by noise alone
_EXPLAINED = 0.2  # the greatest misfit of a right motion
_FEW_DYNAMIC = 0.15  # share of the returns
_USUAL_KEYS = 50  # key scans over which the usual scene change is averaged
_CARRY_S = 15.0
_SHORTEST_S = 0.01  # between two scans, for their motion to give a velocity
_SMOOTHING_S = 0.5


class Step(NamedTuple):
    """The `motion` (3,) since the last scan, and the `variances` (2,) of its position and heading beyond the usual.

    `view` is None if the laser showed nothing. A key scan shows something new. `change_ratio` is how far the view
    changed beyond any motion, in multiples of what is usual for this laser. `changed` is the share of it that did.
    While `is_carried`, the laser sees the robot move and the wheels do not account for it.
    """

    motion: Array
    variances: Array
    view: View | None = None
    is_key: bool = False
    change_ratio: float = 0.0
    changed: float = 0.0
    is_carried: bool = False


def kidnap_odds(change_ratio: float) -> float:
    """The log odds that a change of this `change_ratio` was a kidnapping. They are even between SUSPECT and BROKEN."""
    return 10 * math.log(2 * change_ratio / (SUSPECT + BROKEN))


class _Filters:
    """What has been learned about one laser's beams."""

    def __init__(self, points: int) -> None:
        self.beams = BeamFilter()
        self.order = BeamOrder(points)
        self.load = LoadFilter()


class _Laser:
    """One laser's latest `key` scan, its `reference` scan from when the wheels last turned, and its usual change."""

    def __init__(self, key: KeyScan) -> None:
        self.key = self.reference = key
        self.usual_change = 2 * _NOISE_SHARE
        self._carried_at = -math.inf

    def change_ratio(self, scene_change: float) -> float:
        return scene_change / (min(self.usual_change, 3 * _NOISE_SHARE) + _NOISE_SHARE / 2)

    def take_key(self, key: KeyScan, new: NewScan, scene_change: float, change_ratio: float) -> float:
        """Go on from `key`. The answer is the `change_ratio`, or a greater one if the robot has been carried."""
        rolled = between(self.reference.odom, key.odom)
        has_rolled = size(rolled) > _KEY_MOTION
        change_ratio = max(change_ratio, self._put_down(key.t) if has_rolled else self._carried(key, new, rolled))
        self.usual_change += (min(scene_change, 3 * self.usual_change + _NOISE_SHARE) - self.usual_change) / _USUAL_KEYS
        self.key = key
        # A parked robot's surroundings change bit by bit, and that must not add up to a kidnapping.
        is_parked = key.t - self.reference.t > 2 * _CARRY_S and key.view.dynamic_share < _FEW_DYNAMIC
        if has_rolled or is_parked or change_ratio > SUSPECT:
            self.reference = key
        return change_ratio

    def _carried(self, key: KeyScan, new: NewScan, rolled: Array) -> float:
        """A robot that is carried sees no sudden change, so its view is compared with the reference's."""
        if math.hypot(*between(compose(self.reference.pose, rolled), key.pose)[:2]) > 2 * _KEY_MOTION:
            self._carried_at = key.t
            return _CERTAIN
        return self.change_ratio(
            new.match(self.reference, between(self.reference.pose, key.pose), UNMEASURED).scene_change
        )

    def _put_down(self, t: float) -> float:
        """The last metres of a carry may have shown no change at all, so it is over only when the wheels turn."""
        was_carried = t - self._carried_at < _CARRY_S
        self._carried_at = -math.inf
        return _CERTAIN * was_carried


class ScanOdometry:
    """Matches each scan against the last key scan of its laser. `pose` is the odometry as the lasers correct it."""

    def __init__(self, noise: OdometryNoise, points: int) -> None:
        self.pose = np.zeros(3)
        self._noise = noise
        self._points = points
        self._filters: defaultdict[str, _Filters] = defaultdict(lambda: _Filters(points))
        self._lasers: dict[str, _Laser] = {}
        self._last: LaserScan | None = None
        self._odom = np.zeros(3)  # the wheels' count, without its restarts
        self._velocity = np.zeros(3)
        self._mean_velocity = np.zeros(3)
        self._is_slipping = False
        self._carry = CarryDetector()

    def follow(self, scan: LaserScan) -> Step:
        """Take the next scan of any laser."""
        step = self._step(scan)
        stays_unclear = self._carry.is_carried and step.view is not None and step.view.is_crowded
        self._carry.update(scan.t, self.pose, scan.odom, step.change_ratio > SUSPECT or stays_unclear)
        return step._replace(is_carried=self._carry.is_carried)

    def _step(self, scan: LaserScan) -> Step:
        last = self._last or scan
        self._last = scan
        elapsed = scan.t - last.t
        wheels = between(last.odom, scan.odom)
        before = self.pose
        extrapolated = self._velocity * min(max(elapsed, -1), 1)
        if size(wheels) > _FASTEST * max(abs(elapsed), 0.2):
            wheels = extrapolated
        self.pose = compose(before, wheels)
        self._odom = compose(self._odom, wheels)
        if elapsed > _SHORTEST_S and not self._is_slipping:
            self._velocity = wheels / elapsed

        variances = self._noise.of_wheels(wheels) + UNMEASURED / 100
        sweep = self._sweep(scan)
        if sweep is None:
            return Step(wheels, variances)
        if scan.sensor not in self._lasers:
            view = View(sweep, np.zeros(len(sweep.ranges)))
            self._lasers[scan.sensor] = _Laser(KeyScan(scan.t, self.pose, self._odom, view))
            return Step(wheels, variances, view, is_key=True)

        laser = self._lasers[scan.sensor]
        blur = _BLUR_SHARE * max(abs(wheels[2]), abs(extrapolated[2])) + sweep.seconds * min(size(self._velocity), 0.5)
        guess = between(laser.key.pose, self.pose)
        new = NewScan.of(scan.t, sweep, self._points, blur)
        by_wheels = new.match(laser.key, guess, variances, _WHEEL_STIFFNESS)
        found = self._best_match(new, laser.key, by_wheels, before, extrapolated)
        self.pose = compose(laser.key.pose, found.motion)
        view, is_key, change_ratio = self._judge(new, laser, self._filters[scan.sensor].beams, by_wheels, found)

        motion = between(before, self.pose)
        self._note_velocity(motion if change_ratio < BROKEN else wheels, elapsed)
        # Wheels and laser may each be the one that errs in a turn, so their difference is the heading's uncertainty.
        turn_error = min(abs(found.motion[2] - guess[2]), blur)
        variances = np.array([found.variance / 4 * (size(motion) > 0.01), turn_error**2])
        if change_ratio > SUSPECT:
            variances = UNMEASURED
        return Step(motion, variances, view, is_key, change_ratio, by_wheels.misfit)

    def _sweep(self, scan: LaserScan) -> Sweep | None:
        """The scan, deskewed and without the returns that move with the robot."""
        filters = self._filters[scan.sensor]
        ranges = filters.beams.ranges(scan)
        if not self._is_slipping:
            filters.order.learn(scan, ranges, self._velocity)
        # Deskewing changes the next match, so the laser's own latest motion would feed back and oscillate.
        velocity = self._mean_velocity if self._is_slipping else self._velocity
        sweep = make_sweep(scan, ranges, filters.order.direction * velocity)
        if sweep is None:
            return None
        sweep = filters.load.without_load(scan.t, sweep, self._odom)
        if filters.load.has_grown:
            self._is_slipping = False  # it was the load that seemed to stand
        return sweep

    def forget(self, sensor: str) -> None:
        """This laser has rightly seen nothing, so its next view need not overlap with its last."""
        self._lasers.pop(sensor, None)

    def settle(self) -> None:
        """Take whatever has stepped into view for part of the room, as the robot has probably been moved."""
        self._lasers = {name: laser for name, laser in self._lasers.items() if not laser.key.is_crowded}

    def _note_velocity(self, motion: Array, elapsed: float) -> None:
        if elapsed > _SHORTEST_S:
            self._velocity = motion / elapsed
            self._mean_velocity += (self._velocity - self._mean_velocity) * elapsed / (elapsed + _SMOOTHING_S)

    def _best_match(self, new: NewScan, key: KeyScan, by_wheels: Match, before: Array, extrapolated: Array) -> Match:
        """A motion that explains the view far better than the wheels' does, or else theirs."""
        if key.is_crowded or (by_wheels.misfit < _NOISE_SHARE and not self._is_slipping):
            return by_wheels
        constant_velocity = between(key.pose, compose(before, extrapolated))
        stuck = np.zeros(3)
        others = [new.match(key, constant_velocity, UNMEASURED), new.match(key, stuck, UNMEASURED / 100)]
        if min(other.misfit for other in [by_wheels, *others]) > 3 * _NOISE_SHARE:
            others += [new.match(key, by_wheels.motion + np.array([0, 0, bump]), UNMEASURED) for bump in _BUMPS]
        best = min(others, key=lambda other: other.misfit)
        # While the wheels slip, any motion that fits as well as theirs is preferred.
        still_slips = self._is_slipping and size(between(by_wheels.motion, best.motion)) > 0.02
        to_beat = by_wheels.misfit if still_slips else (by_wheels.misfit - _NOISE_SHARE) / 2
        return best if best.misfit <= min(to_beat, _EXPLAINED) else by_wheels

    def _judge(
        self, new: NewScan, laser: _Laser, beams: BeamFilter, by_wheels: Match, found: Match
    ) -> tuple[View, bool, float]:
        """The view, whether it is a key scan, and its change_ratio."""
        key = laser.key
        sweep = new.sweep
        change = found.change
        change_ratio = laser.change_ratio(found.scene_change)
        was_slipping = self._is_slipping
        self._is_slipping = found is not by_wheels
        if self._is_slipping and not was_slipping and found.misfit > laser.usual_change:
            # A motion that neither the wheels nor the view quite account for may be a jump to a similar place.
            change_ratio *= math.sqrt(by_wheels.misfit / found.misfit)
        is_another_scene = (
            change_ratio > BROKEN and change.vanished > APPEARED_WEIGHT * change.appeared and not key.is_crowded
        )
        view = View(sweep, change.dynamic_s * (not is_another_scene))
        if key.is_crowded and view.is_crowded:
            # People sway slowly, so it takes a while to see them move. What they hide is judged when they have left.
            is_key = size(found.motion) > _KEY_MOTION or new.t - key.t > SETTLE_S / 2
            laser.key = KeyScan(new.t, self.pose, self._odom, view) if is_key else key
            return view, is_key, 0.0
        settling = sweep.share(change.dynamic_s < 0)
        if (
            size(found.motion) <= _KEY_MOTION
            and found.misfit + settling <= 2 * _NOISE_SHARE
            and change_ratio <= SUSPECT
        ):
            return view, False, change_ratio
        beams.learn(
            key.view.sweep, sweep, (by_wheels.change.labels >= NEARER) | (abs(found.motion[2]) > _KEY_MOTION / 2)
        )
        new_key = KeyScan(new.t, self.pose, self._odom, view)
        return view, True, laser.take_key(new_key, new, found.scene_change, change_ratio)
