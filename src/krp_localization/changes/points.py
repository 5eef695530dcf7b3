"""The points of one floor at which the laser disagrees with the map, with votes for and against each.

The votes are a clamped hit and miss count, like the log odds of an occupancy grid (Moravec and Elfes, 1985).
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.changes.comparison import CoarseMap, cell_at, slack_at, unexplained
from krp_localization.changes.placed_scans import OWN_M, REACH_M, PlacedScan
from krp_localization.geometry import Array
from krp_localization.grid import OCCUPIED
from krp_localization.laser.sweep import seen_from
from krp_localization.laser.walls import FURNITURE_M

SPACING_M = 0.1
MOST_POINTS = 100_000  # on a floor
X, Y, IS_GONE, VOTES, FIRST_SEEN, LAST_SEEN, FROM_X, FROM_Y = range(8)
SURE = 4  # votes
_MOST_VOTES = 9
_AGAINST = 2  # votes that a scan takes away when it agrees with the map
_NO_RETURN_SHARE = 0.5  # of its range that a beam without a return counts for: dark or slanted far walls give none
_SQUARES = 2 * round(REACH_M / SPACING_M) + 3
_THERE = 1
_CLEAR = -1
_RAY_RAD = math.radians(1)


class ChangePoints:
    """Each point is a return from open floor, or a bit of mapped wall that a beam went through.

    Of more than `most`, those that were never sure go first, and then those that were seen longest ago.
    """

    def __init__(self, coarse_map: CoarseMap, most: int = MOST_POINTS) -> None:
        self._map = coarse_map
        self._most = most
        self._table = np.empty((0, 8))
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def repeated(self) -> Array:
        """The points (n, 8) with more than one vote."""
        points = self._table[: self._count]
        return points[points[:, VOTES] > 1]

    def take(self, scan: PlacedScan) -> None:
        """Let `scan` vote for or against each point in view, and add points of its own."""
        self._make_room()
        is_unexplained, slack = unexplained(self._map, scan)
        beams = scan.t, scan.ranges, scan.returned, is_unexplained, scan.fan, slack
        taken = np.zeros((2, _SQUARES, _SQUARES), bool)  # around the laser, by new points and by gone ones
        self._count = _vote(self._table, self._count, taken, *beams)
        self._count = _add(self._table, self._count, taken, *beams, *self._map)

    def doubt(self, since: float, until: float) -> None:
        """The points that were first seen between these times need one more vote to be sure."""
        points = self._table[: self._count]
        is_doubted = (points[:, FIRST_SEEN] >= since) & (points[:, FIRST_SEEN] <= until)
        points[is_doubted, VOTES] = np.minimum(points[is_doubted, VOTES], SURE - 1)

    def _make_room(self) -> None:
        if self._count >= 0.9 * self._most:
            points = self._table[: self._count]
            kept = np.lexsort((points[:, LAST_SEEN], points[:, VOTES] >= SURE))[-int(0.8 * self._most) :]
            self._table[: len(kept)] = points[kept]
            self._count = len(kept)
        if len(self._table) < min(self._count + 2000, self._most):
            self._table = np.resize(self._table, (min(2 * self._count + 4000, self._most), 8))


@njit(cache=True, nogil=True)
def _vote(
    points: Array,
    count: int,
    taken: Array,
    t: float,
    ranges: Array,
    returned: Array,
    is_unexplained: Array,
    fan: Array,
    slack: float,
) -> int:
    """Returns how many `points` are left. One on a wall stays when voted down, to record that the wall is there."""
    free_ranges = np.where(returned, ranges, _NO_RETURN_SHARE * ranges)
    near = np.flatnonzero((points[:count, X] - fan[0]) ** 2 + (points[:count, Y] - fan[1]) ** 2 < REACH_M**2)
    verdicts = np.zeros(len(near), np.int8)
    is_back = np.zeros(len(ranges), np.bool_)
    beams = np.empty(len(near), np.int64)
    reaches = np.empty(len(near))
    for j, i in enumerate(near):
        beam, reach = seen_from(fan, points[i, X], points[i, Y])
        beams[j] = beam
        reaches[j] = reach
        if reach < OWN_M:  # nothing else stands where the robot does
            verdicts[j] = 0 if points[i, IS_GONE] else _CLEAR
        elif beam < len(ranges) and points[i, IS_GONE]:
            verdicts[j] = -_sighting(free_ranges, returned, fan[3], beam, reach, slack, slack)
            if verdicts[j] < 0 and points[i, VOTES] > 0:
                is_back[max(beam - 1, 0) : beam + 2] = True
        elif beam < len(ranges):
            verdicts[j] = _sighting(ranges, is_unexplained, fan[3], beam, reach, slack, SPACING_M)

    for j in range(len(near) - 1, -1, -1):
        i = near[j]
        beam = beams[j]
        is_gone = points[i, IS_GONE] > 0
        # A thing that is put back hides its own inside.
        is_hidden = is_gone and beam < len(ranges) and is_back[beam] and 0 < reaches[j] - ranges[beam] < FURNITURE_M
        if verdicts[j] > 0:
            points[i, VOTES] = min(points[i, VOTES] + 1, _MOST_VOTES)
            points[i, LAST_SEEN] = t
        elif verdicts[j] < 0 or is_hidden:
            points[i, VOTES] = max(points[i, VOTES] - _AGAINST, -_MOST_VOTES)
        if is_gone or points[i, VOTES] > 0:
            _claim(taken[int(is_gone)], fan, points[i, X], points[i, Y])
        else:
            count -= 1
            points[i] = points[count]
    return count


@njit(cache=True, nogil=True, inline="always")
def _sighting(ranges: Array, chosen: Array, step: float, beam: int, reach: float, slack: float, near: float) -> int:
    """_THERE if a `chosen` beam ended within `near` of the point at `reach` along `beam`; _CLEAR if all beams within
    `slack` of it went well past; else 0. Beams are `step` radians apart.
    """
    slack = slack_at(slack, reach)
    spread = 1 + int(min(slack / reach, 0.5) / abs(step))
    before = False
    after = False
    is_stopped = False
    for k in range(max(0, beam - spread), min(len(ranges), beam + spread + 1)):
        if ranges[k] > 0:
            if chosen[k] and (ranges[k] - reach) ** 2 + ((k - beam) * step * reach) ** 2 < near**2:
                return _THERE
            is_stopped |= ranges[k] < reach + slack
            before |= k < beam
            after |= k > beam
    return _CLEAR if before and after and not is_stopped else 0


@njit(cache=True, nogil=True)
def _add(
    points: Array,
    count: int,
    taken: Array,
    t: float,
    ranges: Array,
    returned: Array,
    is_unexplained: Array,
    fan: Array,
    slack: float,
    cells: Array,
    placement: Array,
) -> int:
    """Returns how many `points` there are now."""
    for beam in np.flatnonzero(is_unexplained):
        angle = fan[2] + beam * fan[3]
        x = fan[0] + ranges[beam] * math.cos(angle)
        y = fan[1] + ranges[beam] * math.sin(angle)
        if count < len(points) and _claim(taken[0], fan, x, y):
            points[count] = x, y, 0.0, 1.0, t, t, fan[0], fan[1]
            count += 1
    size = placement[2]
    column = (fan[0] - placement[0]) / size
    row = (fan[1] - placement[1]) / size
    for k in range(0, len(ranges), 1 + int(_RAY_RAD / abs(fan[3]))):
        if ranges[k] > 0:
            cos = math.cos(fan[2] + k * fan[3])
            sin = math.sin(fan[2] + k * fan[3])
            for step in range(int(min(ranges[k] - slack, REACH_M) / size)):
                if cell_at(cells, column + step * cos, row + step * sin) == OCCUPIED:
                    x = fan[0] + step * size * cos
                    y = fan[1] + step * size * sin
                    if count < len(points) and _claim(taken[1], fan, x, y):
                        points[count] = x, y, 1.0, 0.0, t, t, fan[0], fan[1]
                        count += 1
    return count


@njit(cache=True, nogil=True, inline="always")
def _claim(taken: Array, fan: Array, x: float, y: float) -> bool:
    """Take the square at (x, y) among those around the laser, and say whether it was still free."""
    row = math.floor(y / SPACING_M) - math.floor(fan[1] / SPACING_M) + _SQUARES // 2
    column = math.floor(x / SPACING_M) - math.floor(fan[0] / SPACING_M) + _SQUARES // 2
    was_free = not taken[row, column]
    taken[row, column] = True
    return was_free
