"""Deciding which scans are new evidence, and whether the view has changed too suddenly for a robot that drove."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between
from krp_localization.laser.change import NEARER, Change, best_turn, compare
from krp_localization.laser.sweep import CROWD_M, Sweep
from krp_localization.recovery.keyframes import Keyframe

_SKIDS = np.array(sorted(np.arange(-12, 13) * 0.035, key=abs))  # rad, the least first
_KEYFRAME_MOTION = 0.35  # m plus rad
_HABIT = 3.0  # times the usual change is still no surprise
# Shares of the surface in view that have changed:
_NOISE_CHANGE = 0.01
_KEYFRAME_CHANGE = 0.015
_SUDDEN_CHANGE = 0.04  # beyond the usual, for a full surprise
_WHOLE_CHANGE = 0.12  # for a wholly new view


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
            keyframe = self._weighed(scan, sweep, last.sweep, change, moved)
            # Every laser sees the same skid, and it must count once.
            keyframe.skid = skid if scan.sensor == next(iter(self._keyframes)) else 0.0
            self._recent_change += 0.15 * (change.share - self._recent_change)
            self._changes.append(change.share)
        self._keyframes[scan.sensor] = keyframe
        return keyframe

    def _weighed(self, scan: LaserScan, sweep: Sweep, older: Sweep, change: Change, moved: float) -> Keyframe:
        in_the_clear = 1 - min(sweep.crowding, older.crowding)
        surprise = self._surprise(change.share) * in_the_clear
        # People who gather round the robot only appear. When surfaces also vanish, the whole scene is another.
        swap = self._surprise(3 * min(change.appeared, change.vanished)) * in_the_clear
        # A robot that is being carried shows it by change, as its wheels do not.
        changed, is_idle = min(change.share / _WHOLE_CHANGE, 1), moved < _KEYFRAME_MOTION
        novelty = min(max(moved / self._view_length, changed * is_idle), 1)

        seen_before = max(novelty, surprise)
        uncovered = max(seen_before, changed)
        by_label = np.array([[seen_before, swap, uncovered], [seen_before, 1, uncovered], [1, 1, 1]], float)
        weights = by_label.take(change.labels, axis=1)
        is_intruder = change.labels == NEARER
        if sweep.crowding:
            weights[:2, (sweep.beams[:, 2] < CROWD_M) & ~is_intruder] *= 1 - sweep.crowding * (1 - swap)
        intruding = (1 - swap) * np.count_nonzero(is_intruder) * sweep.width
        return Keyframe(scan.t, scan.odom, sweep, weights, novelty, intruding, surprise, swap, is_idle)

    def _surprise(self, share: float) -> float:
        """From 0 to 1. In a crowd the view changes all the time, and that is no surprise."""
        if share < _NOISE_CHANGE:  # most keyframes, which are spared the sort
            return 0.0
        usual = max(self._recent_change, sorted(self._changes)[int(0.9 * (len(self._changes) - 1))])
        return min(max((share - _HABIT * usual - _NOISE_CHANGE) / _SUDDEN_CHANGE, 0), 1)


def _change_and_skid(older: Sweep, newer: Sweep, step: Array) -> tuple[Change, float]:
    """The change over `step`, and the turn that the wheels missed, if one explains most of that change."""
    change = compare(older, newer, step)
    if change.share > _KEYFRAME_CHANGE and not newer.crowding:
        skid = best_turn(older, newer, step, _SKIDS)
        rest = compare(older, newer, step + np.array([0, 0, skid]))
        if rest.share < change.share / 2:
            return rest, skid
    return change, 0.0
