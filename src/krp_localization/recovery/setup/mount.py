"""Finds a laser that is turned or upside down, by planar hand-eye calibration against the wheels.

Over a short drive, the wheels and tf predict the laser's motion, and scan matching measures it. A turned laser sees
every translation turned by the same angle. One that is upside down sees every turn go the other way.
"""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between, compose, inverse, wrap
from krp_localization.laser.change import View
from krp_localization.recovery.key_scans import UNMEASURED, KeyScan, Match, NewScan
from krp_localization.recovery.odometry import size

_SAMPLE_MOTION = 0.3  # m plus rad between the two scans of a sample
_LONGEST_MOTION = 1.2  # beyond it, the odometry has jumped or scans are missing
_LEAST_DRIVE_M = 0.2  # of a drive, or between its two measurements, for a sample to show a direction
_LEAST_TURN = 0.08  # rad, for it to show a sense of rotation
_SCALE_ERROR = 0.3  # share by which the two motions may differ in size; more is slip
_GOOD_MISFIT = 0.03
_WORST_MISFIT = 0.15
_OBSERVED_M = 0.04  # a match that is less certain than this has partly kept its guess
_BLUR = 0.02  # rad
_SAMPLES = 3  # in a row that must agree
_AGREEMENT = 0.15  # rad
_WRONG_ANGLE = 0.25  # rad; a smaller error leaves the pose usable
_GROSS_ANGLE = 0.65  # rad; one sample of poor odometry errs by less
_SKIPS = 10  # samples left out between two while the mount is confirmed, to save time
_GUESSES = np.arange(6) * math.tau / 6


class MountError(NamedTuple):
    """The laser is really turned by `angle` from where tf has it, and its beams may be mirrored."""

    angle: float = 0.0
    is_upside_down: bool = False

    def measured(self, motion: Array) -> Array:
        """The laser's `motion` (3,) as such a laser would measure it."""
        shift = complex(motion[0], motion[1]) * cmath.exp(-1j * self.angle)
        sign = -1 if self.is_upside_down else 1
        return np.array([shift.real, sign * shift.imag, sign * motion[2]])


class MountCheck:
    """Estimates the `error` of one laser's mount."""

    def __init__(self, mount: Array, points: int) -> None:
        self.mount = mount
        self.error = MountError()
        self._points = points
        self._odom: Array | None = None  # where the present sample began
        self._key: KeyScan | None = None
        self._angles: deque[float] = deque(maxlen=_SAMPLES)
        self._mirrored: deque[bool] = deque(maxlen=_SAMPLES)
        self._skips = 0

    @property
    def is_wrong(self) -> bool:
        return self.error.is_upside_down or abs(self.error.angle) > _WRONG_ANGLE

    def update(self, scan: LaserScan, view: View, misfit: float) -> None:
        """Take a scan of this laser, its view, and the share of that which the wheels' motion does not explain."""
        if misfit > _WORST_MISFIT:
            self._skips = 0
        travel = math.inf if self._odom is None else size(between(self._odom, scan.odom))
        if travel < _SAMPLE_MOTION:
            return
        if self._key is not None and travel < _LONGEST_MOTION:
            self._sample(self._key, NewScan.of(scan.t, view.sweep, self._points, _BLUR), scan.odom)
        self._odom = scan.odom
        self._key = None
        if self._skips:
            self._skips -= 1
            return
        if view.is_crowded:  # with a wrong mount, the walls themselves may seem to move
            view = View(view.sweep, np.zeros_like(view.dynamic_s))
        self._key = KeyScan(scan.t, scan.odom, scan.odom, view)

    def _is_confirmed(self) -> bool:
        upright = self._mirrored.count(False)
        straight = sum(abs(angle) < _WRONG_ANGLE for angle in self._angles)
        return upright == straight == _SAMPLES

    def _sample(self, key: KeyScan, new: NewScan, odom: Array) -> None:
        predicted = between(compose(key.odom, self.mount), compose(odom, self.mount))
        match = self._best_match(key, new, predicted)
        if match.misfit > _WORST_MISFIT:
            return
        measured = between(self.mount, compose(match.motion, self.mount))
        if abs(predicted[2]) > _LEAST_TURN:
            ratio = measured[2] / predicted[2]
            if abs(abs(ratio) - 1) > _SCALE_ERROR:
                return
            is_mirrored = bool(ratio < 0)
            self._note_turn(is_mirrored)
            if is_mirrored != self.error.is_upside_down:
                return
        self._note_drive(predicted, measured, match)

    def _best_match(self, key: KeyScan, new: NewScan, predicted: Array) -> Match:
        """The match under the present estimate, unless another mount explains the view far better."""

        def match(error: MountError) -> Match:
            guess = compose(compose(self.mount, error.measured(predicted)), inverse(self.mount))
            return new.match(key, guess, UNMEASURED)

        present = match(self.error)
        if present.misfit < _GOOD_MISFIT:
            return present
        angles = self.error.angle + _GUESSES if math.hypot(*predicted[:2]) > _LEAST_DRIVE_M / 2 else [self.error.angle]
        flips = (False, True) if abs(predicted[2]) > _LEAST_TURN / 2 else (self.error.is_upside_down,)
        best = min((match(MountError(angle, flip)) for flip in flips for angle in angles), key=lambda one: one.misfit)
        return best if best.misfit < present.misfit / 2 else present

    def _note_turn(self, is_mirrored: bool) -> None:
        self._mirrored.append(is_mirrored)
        if self._mirrored.count(not self.error.is_upside_down) == _SAMPLES:
            self.error = self.error._replace(is_upside_down=is_mirrored)
            self._angles.clear()

    def _note_drive(self, predicted: Array, measured: Array, match: Match) -> None:
        by_wheels = complex(predicted[0], predicted[1])
        by_laser = complex(measured[0], -measured[1] if self.error.is_upside_down else measured[1])
        if max(abs(by_wheels), abs(by_wheels - by_laser)) < _LEAST_DRIVE_M:
            return
        if abs(abs(by_laser) - abs(by_wheels)) > _SCALE_ERROR * abs(by_wheels):
            return
        angle = cmath.phase(by_wheels / by_laser)
        is_observed = match.variance < _OBSERVED_M**2
        if not is_observed and abs(wrap(angle - self.error.angle)) < _AGREEMENT:
            return  # along a bare corridor, driving forward and backward look the same
        self._angles.append(angle)
        self._skips = _SKIPS if self._is_confirmed() else 0
        mean = cmath.phase(sum(cmath.exp(1j * one) for one in self._angles))
        agree = all(abs(wrap(one - mean)) < _AGREEMENT for one in self._angles)
        if len(self._angles) < _SAMPLES:
            # The robot may drive on a wrong pose meanwhile, so at the start a gross error needs fewer samples.
            is_clear = agree and is_observed and match.misfit < _GOOD_MISFIT
            is_gross = is_clear and abs(mean) > _GROSS_ANGLE / len(self._angles)
            self.error = self.error._replace(angle=mean if is_gross else 0.0)
        elif agree:
            self.error = self.error._replace(angle=mean)
