"""Drops failed beams and returns from the robot itself, however a driver or a filter writes them."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.events import FEWEST_BEAMS, LaserScan
from krp_localization.geometry import Array
from krp_localization.laser.sweep import Sweep, range_tolerance

_GAP_PROBABILITY = 1e-4  # a run of failed beams that is less likely than this is open space
_MOST_UNCHANGED = 0.92  # if more of the view than this keeps its ranges, the robot has not moved
_SELF_HITS = 2  # times that a return must have moved with the robot to be taken for part of it


class BeamFilter:
    """Learns one laser's blind sectors, and the returns that come from the robot itself or from the floor."""

    def __init__(self) -> None:
        self._has_returned = np.zeros(0, bool)
        self._furthest = np.zeros(0)
        self._self_hits = np.zeros(0, np.int64)

    def ranges(self, scan: LaserScan) -> Array:
        """The scan's ranges (n,), with NaN for a beam that says nothing and inf for one that crossed open space."""
        ranges = np.array(scan.ranges, float)
        if len(ranges) > 0 and len(ranges) != len(self._self_hits):
            count = len(ranges)
            self._has_returned = resampled(self._has_returned, count)
            self._furthest = resampled(self._furthest, count)
            self._self_hits = resampled(self._self_hits, count)
        _classify(ranges, float(scan.range_min), float(scan.range_max))
        _drop_self_hits(ranges, self._has_returned, self._furthest, self._self_hits)
        return ranges

    def learn(self, older: Sweep, newer: Sweep, should_differ: Array) -> None:
        """Note the returns that kept their range, of those (n,) that the wheels' motion should have changed."""
        ranges = newer.ranges
        unchanged = np.abs(ranges - resampled(older.ranges, len(ranges))) < range_tolerance(ranges) / 2
        if unchanged[newer.returned].mean() < _MOST_UNCHANGED:
            self._self_hits += unchanged & should_differ & (ranges > self._furthest - range_tolerance(self._furthest))


def resampled(values: Array, count: int) -> Array:
    """Some drivers fit a few beams more or fewer into each turn."""
    if not len(values):
        return np.zeros(count, values.dtype)
    return values if len(values) == count else values[np.linspace(0, len(values) - 1, count).round().astype(int)]


@njit(cache=True, nogil=True)
def _classify(ranges: Array, range_min: float, range_max: float) -> None:
    nearest = np.inf
    furthest = 0.0
    for k in range(len(ranges)):
        if not (ranges[k] > 0 and ranges[k] > range_min):
            ranges[k] = np.nan
        elif not ranges[k] < range_max:
            ranges[k] = np.inf
        else:
            nearest = min(nearest, ranges[k])
            furthest = max(furthest, ranges[k])
    # Some drivers write numbers of their own for "no return" and "failed". No surface repeats an extreme so exactly.
    if np.count_nonzero(ranges == furthest) >= FEWEST_BEAMS:
        ranges[ranges == furthest] = np.inf
    if np.count_nonzero(ranges == nearest) >= FEWEST_BEAMS:
        ranges[ranges == nearest] = np.nan

    # Beams fail one by one and openings are wide, so the rate at which returns break off is the rate of failure.
    returns = failures = 1
    for k in range(len(ranges) - 1):
        if math.isfinite(ranges[k]):
            returns += 1
            failures += ranges[k + 1] == np.inf
    shortest = math.log(_GAP_PROBABILITY) / math.log(failures / (returns + 1))
    first = 0
    for k in range(len(ranges) + 1):
        if k == len(ranges) or math.isfinite(ranges[k]):
            if k - first < shortest:
                ranges[first:k] = np.nan
            first = k + 1


@njit(cache=True, nogil=True)
def _drop_self_hits(ranges: Array, has_returned: Array, furthest: Array, self_hits: Array) -> None:
    """No beam gets past the robot's body or the floor, so only a beam's furthest return can be a self-hit."""
    for k in range(len(ranges)):
        if ranges[k] == np.inf:
            if not has_returned[k] or self_hits[k] >= _SELF_HITS:
                ranges[k] = np.nan
        elif ranges[k] > 0:
            has_returned[k] = True
            if ranges[k] > furthest[k] + range_tolerance(furthest[k]):
                furthest[k] = ranges[k]
                self_hits[k] = 0
            elif self_hits[k] >= _SELF_HITS and ranges[k] > furthest[k] - range_tolerance(furthest[k]):
                ranges[k] = np.nan
