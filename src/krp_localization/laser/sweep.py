"""A laser scan as geometry in the base frame."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from krp_localization.events import FEWEST_BEAMS, LaserScan
from krp_localization.geometry import Array

OPEN_M = 5.0  # a beam without a return shows open space up to here, and a return's width stops growing
_NOISE_M = 0.06
_NOISE_SHARE = 0.02  # of the range


class Sweep(NamedTuple):
    """`ranges` (n,) has NaN for beams that say nothing, and `points` (n, 2) are the beams' ends. A beam that has not
    `returned` ends at the limit of the open space it shows. `widths` (n,) are the metres of surface that each return
    stands for, so that a near object counts by its size and not by the many beams it stops.

    `fan` holds the laser's x and y on the base, the first beam's angle, and the angle between beams. The sweep
    took `seconds`.
    """

    ranges: Array
    returned: Array
    points: Array
    widths: Array
    fan: Array
    seconds: float

    def share(self, chosen: Array) -> float:
        """The share of the surface in view that the `chosen` beams (n,) ended on."""
        return float(self.widths @ chosen / self.widths.sum())

    def without(self, dropped: Array) -> Sweep:
        """This sweep, had the `dropped` beams (n,) said nothing."""
        ranges = np.where(dropped, np.nan, self.ranges)
        return self._replace(ranges=ranges, returned=self.returned & ~dropped, widths=self.widths * ~dropped)

    def thinned(self, most: int, chosen: Array) -> Array:
        """Up to `most` of the `chosen` (n,) returns, spread evenly over the surfaces: x, y and range (m, 3)."""
        return _thinned(self.points, self.ranges, self.widths * chosen, most)


@njit(cache=True, nogil=True, inline="always")
def range_tolerance(reach: Any) -> Any:
    """Metres by which two readings of one surface may differ."""
    return _NOISE_M + _NOISE_SHARE * reach


@njit(cache=True, nogil=True, inline="always")
def seen_from(fan: Array, x: float, y: float) -> tuple[int, float]:
    """The beam that points at (x, y), and the distance. Outside the fan, the index is past the last beam."""
    x -= fan[0]
    y -= fan[1]
    circle = math.tau / abs(fan[3])
    return int(((math.atan2(y, x) - fan[2]) / fan[3] + 0.5) % circle), math.sqrt(x * x + y * y) + 1e-6


def make_sweep(scan: LaserScan, ranges: Array, velocity: Array) -> Sweep | None:
    """The cleaned `ranges` of `scan`, as they were at its first beam on a base that moves at `velocity` (3,).

    None if the laser has shown too little.
    """
    if np.count_nonzero(np.isfinite(ranges)) < FEWEST_BEAMS:
        return None
    step = (scan.angles[-1] - scan.angles[0]) / (len(ranges) - 1)
    if not 1e-6 < abs(step) < math.pi:
        return None
    fan = np.array([scan.mount[0], scan.mount[1], scan.angles[0] + scan.mount[2], step], float)
    seconds = scan.sweep_s if abs(scan.sweep_s) < 1 else 0.0  # a driver that claims more has its units wrong
    if seconds:
        ranges = _deskewed(ranges, fan, velocity * seconds)
    # Returns thin out towards the end of a laser's reach.
    sweep = Sweep(*_geometry(ranges, fan, min(OPEN_M, 0.8 * float(scan.range_max))), fan, abs(seconds))
    return sweep if sweep.returned.any() else None


@njit(cache=True, nogil=True)
def _deskewed(ranges: Array, fan: Array, motion: Array) -> Array:
    """The ranges that the laser would have read, had the base not made `motion` during the sweep."""
    deskewed = np.full(len(ranges), np.nan)
    for k in range(len(ranges)):
        if ranges[k] > 0:
            share = k / (len(ranges) - 1)
            reach = min(ranges[k], 1e3)
            cos = math.cos(share * motion[2])
            sin = math.sin(share * motion[2])
            angle = fan[2] + k * fan[3]
            x = fan[0] + reach * math.cos(angle)
            y = fan[1] + reach * math.sin(angle)
            beam, reach = seen_from(fan, share * motion[0] + cos * x - sin * y, share * motion[1] + sin * x + cos * y)
            if beam < len(ranges):
                deskewed[beam] = reach if ranges[k] < np.inf else np.inf
    return deskewed


@njit(cache=True, nogil=True)
def _geometry(ranges: Array, fan: Array, open_range: float) -> tuple[Array, Array, Array, Array]:
    returned = np.isfinite(ranges)
    points = np.empty((len(ranges), 2))
    widths = np.zeros(len(ranges))
    for k in range(len(ranges)):
        if returned[k]:
            widths[k] = abs(fan[3]) * min(ranges[k], OPEN_M)
        elif ranges[k] > 0:
            ranges[k] = open_range
        angle = fan[2] + k * fan[3]
        points[k, 0] = fan[0] + ranges[k] * math.cos(angle)
        points[k, 1] = fan[1] + ranges[k] * math.sin(angle)
    return ranges, returned, points, widths


@njit(cache=True, nogil=True)
def _thinned(points: Array, ranges: Array, widths: Array, most: int) -> Array:
    picked = np.empty((most, 3))
    spacing = widths.sum() / most
    covered = 0.0
    count = 0
    due = spacing / 2
    for k in range(len(widths)):
        covered += widths[k]
        if covered > due and widths[k] > 0 and count < most:
            picked[count, 0] = points[k, 0]
            picked[count, 1] = points[k, 1]
            picked[count, 2] = ranges[k]
            due += spacing
            count += 1
    return picked[:count]
