"""What changed between two sweeps of one laser, beyond what the robot's motion explains. No map is needed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from krp_localization.geometry import Array, inverse
from krp_localization.laser.sweep import Sweep

SAME, NEARER, FURTHER = 0, 1, 2
_SIDEWAYS_M = 0.08


class Change(NamedTuple):
    """`labels` (n,) say of each beam of the newer sweep whether it ends NEARER or FURTHER than the older
    sweep saw there. `appeared` is the surface of the newer sweep that lies where the older saw open space,
    and `vanished` the reverse, as shares of both sweeps' surface together."""

    labels: Array
    appeared: float
    vanished: float

    @property
    def share(self) -> float:
        """All that changed."""
        return self.appeared + self.vanished


def compare(older: Sweep, newer: Sweep, motion: Array) -> Change:
    """The change from `older` to `newer`, had the base moved by `motion` in between."""
    labels, appeared = _label(newer.beams, newer.centre, motion, older.ranges, older.fan)
    _, vanished = _label(older.beams, older.centre, inverse(motion), newer.ranges, newer.fan)
    surface = newer.surface + older.surface
    return Change(labels, appeared * newer.width / surface, vanished * older.width / surface)


def best_turn(older: Sweep, newer: Sweep, motion: Array, turns: Array) -> float:
    """The one of `turns` (n,) that, added to `motion`, leaves the fewest beams of `newer` changed."""
    return float(turns[_changed_beams(newer.beams, newer.centre, motion, older.ranges, older.fan, turns).argmin()])


@njit(cache=True, nogil=True)
def _changed_beams(beams: Array, centre: Array, motion: Array, ranges: Array, fan: Array, turns: Array) -> Array:
    counts, turned = np.zeros(len(turns), np.int64), motion.copy()
    for i in range(len(turns)):
        turned[2] = motion[2] + turns[i]
        for label in _label(beams, centre, turned, ranges, fan)[0]:
            counts[i] += label != SAME
    return counts


@njit(cache=True, nogil=True, error_model="numpy")
def _label(beams: Array, centre: Array, motion: Array, ranges: Array, fan: Array) -> tuple[Array, int]:
    labels = np.zeros(len(beams), np.uint8)
    nearer = 0
    if fan[1] == 0:
        return labels, nearer
    cos, sin = math.cos(motion[2]), math.sin(motion[2])
    for k in range(len(beams)):
        ahead, aside = centre[0] + beams[k, 0] * beams[k, 2], centre[1] + beams[k, 1] * beams[k, 2]
        x, y = motion[0] + cos * ahead - sin * aside - centre[0], motion[1] + sin * ahead + cos * aside - centre[1]
        reach = math.sqrt(x * x + y * y) + 1e-6
        index = round((math.atan2(y, x) - fan[0]) / fan[1] % (math.tau / abs(fan[1])))
        if index >= len(ranges):
            continue
        spread = 1 + int(min(_SIDEWAYS_M / reach, 0.3) / abs(fan[1]))
        low, high = np.inf, -np.inf
        for other in range(max(0, index - spread), min(len(ranges), index + spread + 1)):
            if not math.isnan(ranges[other]):
                low, high = min(low, ranges[other]), max(high, ranges[other])
        tolerance = 0.1 + 0.03 * reach
        if low > high:
            continue
        if reach < low - tolerance and beams[k, 3] > 0:
            labels[k] = NEARER
            nearer += 1
        elif reach > high + tolerance:
            labels[k] = FURTHER
    return labels, nearer
