"""A laser scan, cleaned and thinned to the beams that the engine works with."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from krp_localization.events import LaserScan
from krp_localization.geometry import Array

NEAR_M, FAR_M = 0.3, 5.0  # a beam stands for more surface the further it goes, between these ranges
_LONGEST_M = 1000.0
CROWD_M = 1.3  # people who stand round the robot are about this near
OPEN_M = 6.0  # a beam without a return vouches for open space no further than this


class Sweep(NamedTuple):
    """`beams` (n, 4) are spread evenly over the surfaces seen, so that a near object counts by its size
    and not by the many beams it stops. Each stands for `width` metres of surface, and holds its direction
    in the base frame (cosine and sine), its range, and 1 if it returned.

    `ranges` is the whole scan with NaN for invalid beams, and `fan` its first angle in the base frame and
    its angle step. `centre` is the laser's position on the base. `crowding`, from 0 to 1, is how far the view
    is filled by things near enough to be a crowd.
    """

    beams: Array
    width: float
    centre: Array
    ranges: Array
    fan: Array
    crowding: float

    @property
    def surface(self) -> float:
        """Metres of surface that the beams stand for together."""
        return self.width * len(self.beams)

    def past_the_crowd(self) -> Sweep:
        """Without the near beams if they fill the view: a pose that is fitted to people goes astray."""
        return self._replace(beams=self.beams[self.beams[:, 2] >= CROWD_M]) if self.crowding > 0.3 else self


def make_sweep(scan: LaserScan, most_beams: int) -> Sweep:
    """Thin `scan`, whose angles are evenly spaced, to at most `most_beams` beams."""
    count = len(scan.angles)
    step = (scan.angles[-1] - scan.angles[0]) / (count - 1) if count > 1 else 0.0
    fan = np.array([scan.angles[0] + scan.mount[2] if count else 0.0, step], float)
    ranges = np.array(scan.ranges, float)
    beams, width = _thin(ranges, fan, float(scan.range_min), min(float(scan.range_max), _LONGEST_M), most_beams)
    near = np.count_nonzero(beams[:, 2] < CROWD_M) / max(len(beams), 1)
    return Sweep(beams, width, np.array(scan.mount[:2], float), ranges, fan, min(max((near - 0.35) / 0.25, 0), 1))


@njit(cache=True, nogil=True)
def _thin(ranges: Array, fan: Array, range_min: float, range_max: float, most: int) -> tuple[Array, float]:
    """Pick the beams, and clean `ranges` in place."""
    widths = np.zeros(len(ranges))
    returned = np.zeros(len(ranges))
    total, valid = 0.0, 0
    for k in range(len(ranges)):
        if not (ranges[k] > 0 and ranges[k] >= range_min):
            ranges[k] = np.nan
            continue
        if ranges[k] < range_max:
            returned[k] = 1.0
        else:
            ranges[k] = min(range_max, OPEN_M)
        widths[k] = abs(fan[1]) * min(max(ranges[k], NEAR_M), FAR_M)
        total, valid = total + widths[k], valid + 1
    count = min(most, valid) if total > 0 else 0
    beams = np.empty((count, 4))
    width = total / max(count, 1)
    k, covered = -1, 0.0
    for i in range(count):
        while covered < (i + 0.5) * width:
            k += 1
            covered += widths[k]
        angle = fan[0] + k * fan[1]
        beams[i, 0], beams[i, 1], beams[i, 2], beams[i, 3] = math.cos(angle), math.sin(angle), ranges[k], returned[k]
    return beams, width
