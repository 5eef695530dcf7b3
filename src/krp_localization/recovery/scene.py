"""Deciding which scans are new evidence, and whether the view has changed too suddenly for a robot that drove."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between
from krp_localization.laser.change import NEARER, Change, best_turn, compare
from krp_localization.laser.sweep import Sweep
from krp_localization.recovery.keyframes import Keyframe

_SKIDS = np.array(sorted(np.arange(-12, 13) * 0.035, key=abs))  # rad, the least first
_KEYFRAME_MOTION = 0.35  # m plus rad
_KEYFRAME_CHANGE = 0.015  # shares of the surface in view, as are the next three
_NOISE_CHANGE = 0.01
_SUDDEN_CHANGE = 0.04
_WHOLE_CHANGE = 0.1
_HABIT = 3.0


class Scene:
    """Compares each laser's scans with its last keyframe."""

    def __init__(self, view_length: float) -> None:
        self._view_length = view_length
        self._keyframes: dict[str, Keyframe] = {}
        self._changes: deque[float] = deque([0.0], maxlen=100)
        self._recent_change = 0.0

    def keyframe(self, scan: LaserScan, sweep: Sweep) -> Keyframe | None:
        """The keyframe that `scan` makes, or None if it shows nothing new."""
        last = self._keyframes.get(scan.sensor)
        if last is None:
            keyframe = Keyframe(scan.t, scan.odom, sweep, np.ones((3, len(sweep.beams))), novelty=1.0)
        else:
            step = between(last.odom, scan.odom)
            change, skid = _change_and_skid(last.sweep, sweep, step)
            moved = math.hypot(step[0], step[1]) + abs(step[2]) + abs(skid)
            if moved < _KEYFRAME_MOTION and change.share < _KEYFRAME_CHANGE and not skid:
                self._recent_change *= 0.95
                return None
            keyframe = self._weighed(scan, sweep, change, min(moved / self._view_length, 1))
            # Every laser sees the same skid, and it must count once.
            keyframe.skid = skid if scan.sensor == next(iter(self._keyframes)) else 0.0
            self._recent_change += 0.15 * (change.share - self._recent_change)
            self._changes.append(change.share)
        self._keyframes[scan.sensor] = keyframe
        return keyframe

    def _weighed(self, scan: LaserScan, sweep: Sweep, change: Change, novelty: float) -> Keyframe:
        surprise = self._surprise(change.share)
        # People who crowd round the robot only appear. When surfaces also vanish, the whole scene is another.
        swap = self._surprise(3 * min(change.appeared, change.vanished))
        seen_before = max(novelty, surprise)
        uncovered = max(seen_before, min(change.share / _WHOLE_CHANGE, 1))
        weights = np.array([[seen_before, swap, uncovered], [seen_before, 1, uncovered], [1, 1, 1]])
        intruding = (1 - swap) * np.count_nonzero(change.labels == NEARER) * sweep.width
        return Keyframe(
            scan.t, scan.odom, sweep, weights.take(change.labels, axis=1), novelty, intruding, surprise, swap
        )

    def _surprise(self, share: float) -> float:
        """From 0 to 1. In a crowd the view changes all the time, and that is no surprise."""
        if share < _NOISE_CHANGE:
            return 0.0
        usual = max(self._recent_change, sorted(self._changes)[int(0.9 * (len(self._changes) - 1))])
        return min(max((share - _HABIT * usual - _NOISE_CHANGE) / _SUDDEN_CHANGE, 0), 1)


def _change_and_skid(older: Sweep, newer: Sweep, step: Array) -> tuple[Change, float]:
    """The change over `step`, and the turn that the wheels missed, if one explains most of that change."""
    change = compare(older, newer, step)
    if change.share > _KEYFRAME_CHANGE:
        skid = best_turn(older, newer, step, _SKIDS)
        rest = compare(older, newer, step + np.array([0, 0, skid]))
        if rest.share < change.share / 2:
            return rest, skid
    return change, 0.0
