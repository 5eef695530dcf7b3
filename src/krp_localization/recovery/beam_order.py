"""Learns in which order a laser takes its beams, which some drivers state wrongly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between
from krp_localization.laser.change import View
from krp_localization.laser.sweep import make_sweep
from krp_localization.recovery.key_scans import UNMEASURED, KeyScan, NewScan

_LEAST_SKEW = 0.03  # rad by which the skews of two sweeps must differ for the order to show
_LONGEST_GAP_S = 1.0  # between them
_MARGIN = 0.1  # summed misfit by which the reverse order must be better
_TRIALS = 40  # the order never changes, so the tests end


class _Sample(NamedTuple):
    scan: LaserScan
    ranges: Array
    velocity: Array


class BeamOrder:
    """Deskews pairs of sweeps in both orders. Where the rate of turn changed, only the right order makes them match."""

    def __init__(self, points: int) -> None:
        self._points = points
        self._earlier: _Sample | None = None
        self._reverse_advantage = 0.0
        self._trials = 0

    @property
    def direction(self) -> int:
        """1 if time runs forward along the beams, as the message says, and -1 if it runs backward."""
        return -1 if self._reverse_advantage > _MARGIN else 1

    def learn(self, scan: LaserScan, ranges: Array, velocity: Array) -> None:
        """Take the cleaned `ranges` of a `scan`, during which the base moved at `velocity` (3,)."""
        if not scan.sweep_s or self._trials == _TRIALS:
            return
        earlier = self._earlier
        if earlier is not None and abs(scan.t - earlier.scan.t) < _LONGEST_GAP_S:
            if abs((velocity[2] - earlier.velocity[2]) * scan.sweep_s) < _LEAST_SKEW:
                return
            later = _Sample(scan, ranges, velocity)
            advantage = self._misfit(earlier, later, 1) - self._misfit(earlier, later, -1)
            self._reverse_advantage += min(max(advantage, -_MARGIN), _MARGIN)  # one pair alone never decides
            self._trials += 1
        self._earlier = _Sample(scan, ranges.copy(), velocity)

    def _misfit(self, earlier: _Sample, later: _Sample, direction: int) -> float:
        old, new = (make_sweep(one.scan, one.ranges.copy(), direction * one.velocity) for one in (earlier, later))
        if old is None or new is None:
            return 1.0
        key = KeyScan(earlier.scan.t, np.zeros(3), np.zeros(3), View(old, np.zeros(len(old.ranges))))
        guess = between(earlier.scan.odom, later.scan.odom)
        return NewScan.of(later.scan.t, new, self._points, 0.0).match(key, guess, UNMEASURED).misfit
