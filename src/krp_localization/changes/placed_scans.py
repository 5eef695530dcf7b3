"""Picks the scans that are compared with the map, and places them in the map frame."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, compose
from krp_localization.laser.beams import BeamFilter
from krp_localization.laser.sweep import make_sweep, range_tolerance

_PERIOD_S = 0.5  # between the scans picked from one laser
_STEP_M = 0.15  # the period is doubled unless it has moved this far
REACH_M = 7.0  # further off, beams are too sparse and a slight error in the heading too large
OWN_M = 0.3  # a return this near to the laser is taken for the robot
_MOST_BEAMS = 400
_FURTHEST_M = 1e8


class PlacedScan(NamedTuple):
    """A sweep at time `t`, with `ranges` (n,) and `returned` (n,) as in `Sweep`, and its `fan` in the map frame.

    `is_outside` (n,) says which returns cannot have come from the robot itself.
    """

    t: float
    ranges: Array
    returned: Array
    is_outside: Array
    fan: Array


class ScanSampler:
    """Picks and places the scans of one laser."""

    def __init__(self) -> None:
        self._filter = BeamFilter()
        self._last_t = -math.inf
        self._last_xy = (0.0, 0.0)
        self._deepest = np.zeros(_MOST_BEAMS)

    def is_due(self, scan: LaserScan) -> bool:
        """Whether `scan` would tell anything that the last one picked did not."""
        periods = abs(scan.t - self._last_t) / _PERIOD_S + 0.1  # stamps jitter
        return periods > 2 or (periods > 1 and math.dist(scan.odom[:2], self._last_xy) > _STEP_M)

    def place(self, scan: LaserScan, pose: Array, velocity: Array) -> PlacedScan | None:
        """`scan` as taken by a base at `pose` that moves at `velocity`; None if it shows too little."""
        self._last_t = scan.t
        self._last_xy = (scan.odom[0], scan.odom[1])
        if not np.abs(pose).sum() + np.abs(velocity).sum() + np.abs(scan.mount).sum() < _FURTHEST_M:
            return None  # the compiled loops take these for finite
        sweep = make_sweep(scan, self._filter.ranges(scan), velocity)
        if sweep is None:
            return None
        stride = math.ceil(len(sweep.ranges) / _MOST_BEAMS)
        ranges = sweep.ranges[::stride].copy()
        returned = sweep.returned[::stride].copy()
        # No beam gets past the robot's body or load, so a return is something else once its beam has gone further.
        slots = np.arange(len(ranges)) * _MOST_BEAMS // len(ranges)
        depths = np.where(~returned & (ranges > 0), np.inf, ranges)
        deepest = np.fmax(self._deepest[slots], depths)
        self._deepest[slots] = deepest
        is_outside = returned & (ranges > OWN_M) & (ranges + 2 * range_tolerance(ranges) < deepest)
        fan = np.append(compose(pose, sweep.fan[:3]), sweep.fan[3] * stride)
        return PlacedScan(scan.t, ranges, returned, is_outside, fan)
