"""What the lasers show of the floor near the robot. No map is used.

Points are complex numbers x + iy. Those that are kept are in the odometry frame, and all others in the base frame.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between, compose, from_frame, to_frame, wrap
from krp_localization.laser.sweep import Sweep
from krp_localization.navigation.looking.settings import LookSettings
from krp_localization.recovery.hypotheses import is_near

_FRESH_S = 0.5  # a scan this old still shows the present
_MEMORY_S = 6.0  # for the floor beside the robot that is outside every laser's fan
_KEPT_EVERY_S = 0.15
_SAMPLE_M = 0.04
_WIDEST_GAP = 0.2  # rad
_SAME_VIEW = 0.3, 0.2  # m, rad
_NEAR_M = 0.5  # from the robot's outline, within which a thing that moves stops the robot
_MOVED_RETURNS = 3  # a thing has moved if this many returns
_MOVED_M = 0.1  # lie this deep in floor
_MOVED_S = 1.0  # that was free this lately


class _Fan(NamedTuple):
    """One scan, from a laser at `origin` (3,) whose heading is that of the first beam. Unusable beams are NaN."""

    t: float
    origin: Array
    step: float
    ranges: Array

    def beams(self, points: Array) -> tuple[Array, Array]:
        """For `points` (n,), the beam that passes each, or -1 outside the fan, and their distances."""
        local = to_frame(self.origin, points)
        beams = ((np.angle(local) / self.step + 0.5) % (math.tau / abs(self.step))).astype(int)
        return np.where(beams < len(self.ranges), beams, -1), np.abs(local)

    def beyond(self, points: Array) -> Array:
        """Metres (n,) that the beams went on past `points` (n,); NaN where no beam tells."""
        beams, distances = self.beams(points)
        return np.where(beams >= 0, self.ranges[beams] - distances, np.nan)

    def is_deep_in_free_floor(self, points: Array) -> Array:
        """Whether (n,) the beams passed all round each of `points` (n,), and none ended near it."""
        is_passed = self.beyond(points[:, None] + _MOVED_M * np.array([1, 1j, -1, -1j, 0])).min(axis=1) > 0
        # Beams pass on both sides of a thin wall that is seen end on.
        ends = from_frame(self.origin, self.ranges * np.exp(1j * self.step * np.arange(len(self.ranges))))
        is_passed[is_passed] = ~(np.abs(points[is_passed, None] - ends) < _MOVED_M).any(axis=1)
        return is_passed


def _with_gaps_open(scan: LaserScan, sweep: Sweep) -> Array:
    """The sweep's ranges (n,). A few beams that went out of range may have failed, so they are no evidence of where
    the robot is. But they are valid, and count as free as far as the beams on both sides of them."""
    beams = np.arange(len(sweep.ranges))
    is_usable = ~np.isnan(sweep.ranges)
    before = np.maximum.accumulate(np.where(is_usable, beams, 0))
    after = np.minimum.accumulate(np.where(is_usable, beams, beams[-1])[::-1])[::-1]
    is_gap = (scan.ranges >= scan.range_max) & ((after - before) * abs(sweep.fan[3]) < _WIDEST_GAP)
    return np.where(is_gap, np.minimum(sweep.ranges[before], sweep.ranges[after]), sweep.ranges)


class Surroundings:
    """The last seconds' scans of all lasers. `bearings` and `reach` say where the lasers look, and how far."""

    def __init__(self, settings: LookSettings) -> None:
        self._settings = settings
        self._bearings: dict[str, Array] = {}
        self._first_of_its_kind: dict[str, LaserScan] = {}
        self.reach = 0.0
        self.forget()

    def forget(self) -> None:
        """Drop what was seen, as the robot may have been moved."""
        self._t = -math.inf
        self._pose = np.zeros(3)
        self._newest: dict[str, _Fan] = {}
        self._kept: deque[_Fan] = deque()
        self._kept_at: dict[str, float] = {}
        self._obstacles = np.empty(0, complex)
        self._obstacle_times = np.empty(0)
        self._disturbed_at = -math.inf
        self._viewpoints = np.empty((0, 3))

    def add(self, scan: LaserScan, sweep: Sweep | None, pose: Array) -> None:
        """Take a scan of any laser, and its usable `sweep`, at which the base had `pose` (3,) in the odometry frame."""
        self._t = scan.t
        self._pose = pose
        while self._kept and scan.t - self._kept[-1].t > _MEMORY_S:
            self._kept.pop()
        if self._is_frozen(scan) or sweep is None:
            self._newest.pop(scan.sensor, None)
            return
        self._bearings[scan.sensor] = wrap(scan.angles + scan.mount[2])
        self.reach = scan.range_max
        fan = _Fan(scan.t, compose(pose, sweep.fan[:3]), sweep.fan[3], _with_gaps_open(scan, sweep))
        returns = sweep.points[sweep.returned] @ (1, 1j)
        if self._have_moved(returns[np.abs(returns) < self._settings.robot_radius + _NEAR_M]):
            self._disturbed_at = scan.t
        is_reached = fan.beyond(self._obstacles) > -_MOVED_M
        is_kept = ~is_reached & (scan.t - self._obstacle_times < _MEMORY_S)
        self._obstacles = self._obstacles[is_kept]
        self._obstacle_times = self._obstacle_times[is_kept]
        self.avoid(returns)
        self._newest[scan.sensor] = fan
        if not is_near(self._viewpoints, pose, *_SAME_VIEW).any():
            self._viewpoints = np.vstack([self._viewpoints, pose])
        if scan.t - self._kept_at.get(scan.sensor, -math.inf) >= _KEPT_EVERY_S:
            self._kept.appendleft(fan)
            self._kept_at[scan.sensor] = scan.t

    def avoid(self, points: Array) -> None:
        """Take `points` (n,) for obstacles, until a beam passes them or they are forgotten."""
        self._obstacles = np.append(self._obstacles, from_frame(self._pose, points))
        self._obstacle_times = np.append(self._obstacle_times, np.full(len(points), self._t))

    @property
    def obstacles(self) -> Array:
        """The present returns (n,), and recent ones where no beam reaches now."""
        return to_frame(self._pose, self._obstacles)

    @property
    def viewpoints(self) -> Array:
        """The poses (n, 3) in the base frame from which the robot has looked."""
        return between(self._pose, self._viewpoints)

    @property
    def bearings(self) -> Array:
        """Of all beams of all lasers (n,)."""
        return np.concatenate(list(self._bearings.values()))

    @property
    def front(self) -> float | None:
        """The bearing in which the robot may drive: 0, or pi if its lasers look only backwards, or neither."""
        for bearing in (0.0, math.pi):
            offsets = wrap(self.bearings - bearing)
            if all((np.abs(offsets - side) < 0.1).any() for side in (-0.4, 0.0, 0.4)):
                return bearing
        return None

    @property
    def seeing_lasers(self) -> int:
        """How many lasers show the present."""
        return len(self._fresh())

    @property
    def is_clear(self) -> bool:
        """Whether nothing near has just moved, and nothing is in the way of a turn."""
        is_calm = self._t - self._disturbed_at > _MOVED_S
        return is_calm and not (np.abs(self.obstacles) < self._settings.robot_radius).any()

    def free_runs(self, bearings: Array, longest: float, leeway: float = 0.0) -> Array:
        """Metres (k,) that the robot can drive along each of `bearings` (k,) with no obstacle inside its margin.

        The margin is wider by `leeway`.
        """
        clearance = self._settings.clearance + leeway
        obstacles = self.obstacles
        turned = obstacles[np.abs(obstacles) < longest + clearance] * np.exp(-1j * bearings)[:, None]
        touches_at = turned.real - np.sqrt(np.maximum(clearance**2 - turned.imag**2, 0))
        is_in_the_way = (turned.real > 0) & (np.abs(turned.imag) < clearance)
        return np.maximum(touches_at.min(axis=1, where=is_in_the_way, initial=longest), 0)

    def unseen(self, bearing: float, run: float) -> Array:
        """The points (n,) that are not seen to be free, of the floor entered on `run` metres along `bearing`.

        The newest beam through a point decides. Older scans count only where a single beam has just failed, and for
        the floor that is outside every laser's fan.
        """
        points = from_frame(self._pose, self._entered(run) * np.exp(1j * bearing))
        fresh = self._fresh()
        oldest = np.full(len(points), _MEMORY_S)
        for fan in fresh:
            beams = fan.beams(points)[0]
            is_dropout = ndimage.binary_dilation(~np.isnan(fan.ranges))[beams]
            oldest = np.where(beams < 0, oldest, np.minimum(oldest, np.where(is_dropout, _FRESH_S, -1)))
        beyond = np.full(len(points), np.nan)
        for fan in sorted([*fresh, *self._kept], key=lambda fan: -fan.t):
            is_open = np.isnan(beyond) & ((self._t - fan.t <= oldest) | any(fan is one for one in fresh))
            if is_open.any():
                beyond[is_open] = fan.beyond(points[is_open])
        return to_frame(self._pose, points[~(beyond > 0)])

    def has_invalid_beams(self, points: Array) -> bool:
        """Whether one of `points` (n,) lies inside a laser's fan, but under a beam that says nothing."""
        points = from_frame(self._pose, points)
        return any((np.isnan(fan.beyond(points)) & (fan.beams(points)[0] >= 0)).any() for fan in self._fresh())

    def _entered(self, run: float) -> Array:
        """Points (n,) that come under the robot, or into its margin, as it drives `run` metres along x."""
        radius = self._settings.robot_radius
        clearance = self._settings.clearance - _SAMPLE_M / 2  # or a wall just outside would hide points by its noise
        across = np.arange(_SAMPLE_M / 2, clearance, _SAMPLE_M)
        points = (np.arange(_SAMPLE_M / 2, run + clearance, _SAMPLE_M)[:, None] + 1j * np.r_[-across, across]).ravel()
        is_new = np.abs(points) > np.where(np.abs(points.imag) < radius, radius, clearance)
        return points[is_new & (np.abs(points - np.minimum(points.real, run)) < clearance)]

    def _is_frozen(self, scan: LaserScan) -> bool:
        """Whether the laser repeats a scan, although the wheels have turned since."""
        first = self._first_of_its_kind.get(scan.sensor)
        if first is not None and np.array_equal(first.ranges, scan.ranges, equal_nan=True):
            return bool(np.abs(between(first.odom, scan.odom)).max() > _SAMPLE_M)
        self._first_of_its_kind[scan.sensor] = scan
        return False

    def _fresh(self) -> list[_Fan]:
        return [fan for fan in self._newest.values() if self._t - fan.t <= _FRESH_S]

    def _have_moved(self, returns: Array) -> bool:
        """Whether some of `returns` (n,) have stepped onto free floor. An edge that a beam grazed has not."""
        points = from_frame(self._pose, returns)
        recent = (fan for fan in self._kept if self._t - fan.t <= _MOVED_S)
        return any(fan.is_deep_in_free_floor(points).sum() >= _MOVED_RETURNS for fan in recent)
