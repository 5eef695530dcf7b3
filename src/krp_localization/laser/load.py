"""Drops the returns from a load, which the robot picks up and puts down, and which would make it seem to stand."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from krp_localization.events import FEWEST_BEAMS
from krp_localization.geometry import Array, between
from krp_localization.laser.beams import resampled
from krp_localization.laser.change import NEARER, label
from krp_localization.laser.sweep import Sweep, range_tolerance, seen_from

_REACH_M = 1.5  # a load is no further from the laser than this
_SIDE_REACH_M = 0.8  # further off, a patch that only slides along is a shiny wall, which returns square-on beams alone
_LEAST_SHARE = 0.01  # of the surface in view; a smaller load does no harm
_EDGE_RAD = 0.2  # this near to a load's edge, its returns cannot be told from static ones
_LEAST_MOTION = 0.07  # m plus rad; less changes no range measurably
_STANDING = 1e-3  # m or rad between two scans
_STEADY_SCANS = 3  # clutter may well keep its range for fewer by chance
_REFERENCE_MOTION = 0.35  # after which the sweep to compare with is replaced
_REFERENCE_S = 2.0  # and likewise, because a load is picked up while the robot stands
_SPIN_SHARE = 0.05  # of the surface in view; if this much moves along from afar, the wheels spin


class _Reference(NamedTuple):
    t: float
    ranges: Array
    odom: Array
    scans: int


class LoadFilter:
    """A load keeps its ranges, scan after scan, while the wheels say that they should change.

    Spinning wheels leave the ranges unchanged too, but near and far alike. A load does so only nearby.
    `has_grown` says whether the latest sweep showed more of a load than was known.
    """

    def __init__(self) -> None:
        self.has_grown = False
        self._load = np.zeros(0)  # each beam's range to the load, or 0
        self._scans = 0  # taken while the wheels turned
        self._changed_at = np.zeros(0, np.int64)  # that count, when each beam's range last changed
        self._odom = np.zeros(3)
        self._reference = _Reference(-math.inf, np.zeros(0), self._odom, 0)

    def without_load(self, t: float, sweep: Sweep, odom: Array) -> Sweep:
        """`sweep`, which was taken at the wheels' pose `odom`, with the beams that met the load made unknown."""
        self._learn(t, sweep, odom)
        if not self._load.any():
            return sweep
        unloaded = sweep.without(_meets_load(self._load, sweep.ranges))
        return unloaded if np.count_nonzero(unloaded.returned) >= FEWEST_BEAMS else sweep

    def _learn(self, t: float, sweep: Sweep, odom: Array) -> None:
        reference = self._reference
        ranges = sweep.ranges
        self._scans += math.dist(odom, self._odom) > _STANDING
        self._odom = odom
        self._load = resampled(self._load, len(ranges))
        self._changed_at = resampled(self._changed_at, len(ranges))
        old_ranges = resampled(reference.ranges, len(ranges))
        self._changed_at[np.abs(ranges - old_ranges) > range_tolerance(ranges) / 2] = self._scans

        motion = between(reference.odom, odom)
        travel = math.hypot(motion[0], motion[1]) + abs(motion[2])
        self.has_grown = False
        if travel > _LEAST_MOTION:
            unchanged = sweep.returned & (self._changed_at <= min(reference.scans, self._scans - _STEADY_SCANS))
            moves_along = _moves_along(unchanged, old_ranges, sweep.points, sweep.fan, motion)
            self.has_grown = _update_load(self._load, ranges, sweep.widths, sweep.fan, unchanged, moves_along)
        if travel > _REFERENCE_MOTION or abs(t - reference.t) > _REFERENCE_S:
            self._reference = _Reference(t, ranges, odom, self._scans)


@njit(cache=True, nogil=True)
def _update_load(load: Array, ranges: Array, widths: Array, fan: Array, unchanged: Array, moves_along: Array) -> bool:
    """Enter the near returns that move along with the robot in `load`, and say whether it has grown."""
    may_be_load = unchanged & (ranges < _REACH_M)
    is_load = may_be_load & moves_along
    near = widths[is_load].sum()
    far = widths[moves_along].sum() - near
    least = _LEAST_SHARE * widths.sum()
    if far > max(near, _SPIN_SHARE * widths.sum()):
        load[:] = 0.0
        return False
    if near < max(least, 2 * far):
        return False
    edge = int(_EDGE_RAD / abs(fan[3]))
    for k in np.flatnonzero(is_load):
        around = slice(max(int(k) - edge, 0), k + edge + 1)
        is_load[around] = may_be_load[around]
    has_grown = widths[is_load & (load == 0)].sum() >= least
    load[is_load] = ranges[is_load]
    return has_grown


@njit(cache=True, nogil=True)
def _moves_along(unchanged: Array, old_ranges: Array, points: Array, fan: Array, motion: Array) -> Array:
    """The `unchanged` returns (n,) that cannot be static: they lie before or behind themselves, or in open space."""
    moves_along = np.zeros_like(unchanged)
    cos = math.cos(motion[2])
    sin = math.sin(motion[2])
    for k in np.flatnonzero(unchanged):
        x, y = points[k]
        beam, reach = seen_from(fan, motion[0] + cos * x - sin * y, motion[1] + sin * x + cos * y)
        found = label(old_ranges, fan, beam, reach, 0.0)
        if found >= NEARER:
            is_itself = unchanged[beam] and 0.5 < old_ranges[beam] / old_ranges[k] < 2
            moves_along[k] = is_itself or (found == NEARER and old_ranges[k] < _SIDE_REACH_M)
    return moves_along


def _meets_load(load: Array, ranges: Array) -> Array:
    """Which beams (n,) end on the load. One that gets past it shows that it has been put down."""
    load[ranges > load + range_tolerance(load)] = 0.0
    return (load > 0) & (ranges > load - range_tolerance(load))
