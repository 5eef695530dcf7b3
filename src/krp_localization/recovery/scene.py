"""Deciding which scans are new evidence, and whether the view has changed too suddenly for a robot that drove."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between, compose
from krp_localization.laser.change import NEARER, compare
from krp_localization.laser.sweep import Sweep
from krp_localization.recovery.keyframes import Keyframe

_KEYFRAME_MOTION = 0.18  # m plus rad
_KEYFRAME_CHANGE = 0.015  # shares of the surface in view, as are the next three
_NOISE_CHANGE = 0.01
_SUDDEN_CHANGE = 0.06
_WHOLE_CHANGE = 0.1


class Scene:
    """Compares each laser's scans with its last keyframe."""

    def __init__(self, view_length: float) -> None:
        self._view_length = view_length
        self._keyframes: dict[str, Keyframe] = {}
        self._usual_change = 0.0

    def keyframe(self, scan: LaserScan, sweep: Sweep, slip: Array) -> Keyframe | None:
        """The keyframe that `scan` makes, or None if it shows nothing new.

        `slip` is the scan matcher's correction to the odometry.
        """
        weights = np.ones((2, len(sweep.beams)))
        last = self._keyframes.get(scan.sensor)
        if last is None:
            keyframe = Keyframe(scan.t, scan.odom, sweep, weights, novelty=1.0, appeared=0.0, surprise=0.0)
        else:
            step = between(last.odom, scan.odom)
            change = compare(last.sweep, sweep, step)
            moved = math.hypot(step[0], step[1]) + abs(step[2])
            if change.share > _NOISE_CHANGE:
                step = compose(step, slip)
                moved = max(moved, math.hypot(step[0], step[1]) + abs(step[2]))
                change = min(change, compare(last.sweep, sweep, step), key=lambda option: option.share)
            if moved < _KEYFRAME_MOTION and change.share < _KEYFRAME_CHANGE:
                self._usual_change *= 0.95
                return None
            # In a crowd the view changes all the time, and that is no surprise.
            surprise = min(max((change.share - 2 * self._usual_change - _NOISE_CHANGE) / _SUDDEN_CHANGE, 0), 1)
            self._usual_change += 0.15 * (change.share - self._usual_change)
            # What has just stepped into view is no part of the map, and what it uncovered is wholly new.
            novelty = min(moved / self._view_length, 1)
            uncovered = novelty + (1 - novelty) * min(change.share / _WHOLE_CHANGE, 1)
            weights[0] = np.array([novelty, 0, uncovered])[change.labels]
            appeared = np.count_nonzero(change.labels == NEARER) * sweep.width
            keyframe = Keyframe(scan.t, scan.odom, sweep, weights, novelty, appeared, surprise)
        self._keyframes[scan.sensor] = keyframe
        return keyframe
