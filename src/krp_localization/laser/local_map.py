"""What the laser has seen on the last few metres, with each piece of the world in it once."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from krp_localization.geometry import Array
from krp_localization.laser.change import NEARER, View, label
from krp_localization.laser.sweep import seen_from

PIECE_M = 0.15  # a near piece's width; a far one spans _PIECE_RAD, up to _WIDEST_M
_PIECE_RAD = 0.04
_WIDEST_M = 0.6
_MOST_PIECES = 400
X, Y, BLUR, WIDTH, FROM_X, FROM_Y = range(6)


class Pieces(NamedTuple):
    """Surfaces that gave `returns` (n, 6), and the ends of beams that crossed `openings` (m, 6), in the base frame.

    A row holds the piece's X and Y, the metres of beam and of driving that BLUR it, its WIDTH, and the laser's position
    that it was seen FROM.
    """

    returns: Array
    openings: Array

    @property
    def surface(self) -> float:
        """Metres of surface that gave a return. A wide piece counts for half of its extra width, as in a misfit."""
        return (len(self.returns) * PIECE_M + float(self.returns[:, WIDTH].sum())) / 2


class LocalMap:
    """Holds the pieces seen on the last `length` metres or radians of motion, the newest first."""

    def __init__(self, length: float) -> None:
        self.length = length
        self.pieces = Pieces(np.empty((0, 6)), np.empty((0, 6)))
        self.news = 0.0  # the share of the pieces that the latest view added

    def add(self, view: View, motion: Array) -> None:
        """Take the `view` after `motion`. It replaces what it sees again, and removes what it sees through."""
        sweep = view.sweep
        before = self.pieces
        is_open = ~sweep.returned & (sweep.ranges > 0)
        beams = sweep.ranges, sweep.points, sweep.fan
        returns, added = _merged(before.returns, motion, self.length, PIECE_M, view.settled, *beams)
        openings, _ = _merged(before.openings, motion, self.length, _WIDEST_M, is_open, *beams)
        self.pieces = Pieces(returns, openings)
        self.news = added / max(len(returns), 1)


@njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def _merged(
    old: Array, motion: Array, length: float, narrowest: float, chosen: Array, ranges: Array, points: Array, fan: Array
) -> tuple[Array, int]:
    pieces = np.empty((_MOST_PIECES, 6))
    count = 0
    for k in np.flatnonzero(chosen):
        width = min(max(narrowest, ranges[k] * _PIECE_RAD), _WIDEST_M)
        if count < _MOST_PIECES and not _is_covered(pieces[:count], points[k, 0], points[k, 1], width):
            pieces[count] = points[k, 0], points[k, 1], ranges[k], width, fan[0], fan[1]
            count += 1
    fresh = count
    seen_again = 0
    cos = math.cos(motion[2])
    sin = math.sin(motion[2])
    moved = math.hypot(motion[0], motion[1]) + abs(motion[2])
    for piece in old:
        dx = piece[X] - motion[0]
        dy = piece[Y] - motion[1]
        ex = piece[FROM_X] - motion[0]
        ey = piece[FROM_Y] - motion[1]
        x = cos * dx + sin * dy
        y = cos * dy - sin * dx
        age = piece[BLUR] + moved - math.hypot(dx - ex, dy - ey)
        if _is_covered(pieces[:fresh], x, y, piece[WIDTH]):
            seen_again += 1
            continue
        beam, distance = seen_from(fan, x, y)
        is_gone = narrowest == PIECE_M and label(ranges, fan, beam, distance, 0.0) == NEARER
        if count < _MOST_PIECES and age < length and not is_gone:
            pieces[count] = x, y, piece[BLUR] + moved, piece[WIDTH], cos * ex + sin * ey, cos * ey - sin * ex
            count += 1
    return pieces[:count], max(fresh - seen_again, 0)


@njit(cache=True, nogil=True, fastmath=True)
def _is_covered(pieces: Array, x: float, y: float, width: float) -> bool:
    for i in range(len(pieces) - 1, -1, -1):
        if (pieces[i, X] - x) ** 2 + (pieces[i, Y] - y) ** 2 < max(width, pieces[i, WIDTH]) ** 2:
            return True
    return False
