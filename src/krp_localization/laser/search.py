"""Exhaustive search over position and heading for the poses from which a sweep fits the map.

This is correlative scan matching (Olson, 2009) at one coarse resolution.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.geometry import Array
from krp_localization.grid import FREE, OccupancyGrid
from krp_localization.laser.local_map import FROM_X, PIECE_M, Pieces
from krp_localization.laser.walls import Walls

STEP_M = 0.2
_REACH_M = 12.0  # further returns are left to the refinement
_SECTORS = 8  # each position keeps its best heading in each of these
_LANES = 128  # neighbouring positions that are scored together, a byte each
_AT_ONCE = 7  # points that are added in one pass
_MOST_RETURNS = 42  # a position's sum must fit its byte: _MOST_RETURNS * (_ON_WALL + _ON_FLOOR) < 256
_ON_WALL = 5
_ON_FLOOR = 1


class PoseSearch:
    """Correlates sweeps with a coarse copy of the map."""

    def __init__(self, grid: OccupancyGrid, walls: Walls) -> None:
        self._margin = math.ceil(_REACH_M / STEP_M) + 4  # and rows enough for the last run to overhang
        left, right, bottom, top = grid.extent
        x, y = np.meshgrid(np.arange(left + STEP_M / 2, right, STEP_M), np.arange(bottom + STEP_M / 2, top, STEP_M))
        rows = np.minimum(((y - bottom) / grid.resolution).astype(int), grid.cells.shape[0] - 1)
        columns = np.minimum(((x - left) / grid.resolution).astype(int), grid.cells.shape[1] - 1)
        wall = walls.cells[walls.nearest[rows, columns]]
        distance = np.where(walls.nearest[rows, columns] < 0, np.inf, np.hypot(x - wall[..., 0], y - wall[..., 1]))
        # Furniture may be gone, so the robot may stand where the map shows some.
        is_floor = (grid.cells[rows, columns] == FREE) | ((wall[..., 4] > 0) & (distance < STEP_M))

        closeness = np.clip((0.32 - distance) / 0.2, 0, 1)
        at_return = np.round(closeness * _ON_WALL + (1 - closeness) * _ON_FLOOR * is_floor)
        on_the_way = _ON_FLOOR * (is_floor & (distance > 0.1))
        tables = np.pad(np.array([at_return, on_the_way], np.uint8), [(0, 0), *2 * [(self._margin, self._margin)]])
        self._shape = tables.shape[1:]
        self._table = tables.ravel()
        self._cells = np.flatnonzero(np.pad(is_floor, self._margin))
        self.positions = np.column_stack([x[is_floor], y[is_floor]])
        self.area = len(self.positions) * STEP_M**2

    def peaks(self, pieces: Pieces, penalty: Array, count: int, with_slopes: bool = False) -> Array:
        """Up to `count` distinct poses (n, 3) that fit, the best first.

        `penalty` has, for each of `positions`, the metres of fitting surface to take off its score.
        Positions where it is infinite are not searched. `with_slopes` also gives poses that a neighbour beats.
        """
        returns = pieces.returns[np.hypot(*pieces.returns[:, :2].T) < _REACH_M]
        searched = np.flatnonzero(np.isfinite(penalty))
        if len(returns) < 3 or not len(searched):
            return np.empty((0, 3))
        surface = len(returns) * PIECE_M
        returns = returns[np.linspace(0, len(returns) - 1, min(len(returns), _MOST_RETURNS)).astype(int)]
        ends = returns[:, :2]
        midway = np.clip(ends[::2] + (returns[::2, FROM_X:] - ends[::2]) / 3, -_REACH_M / 1.5, _REACH_M / 1.5)
        # Far returns need fine headings.
        turn = np.clip(1.2 * STEP_M / math.sqrt((ends**2).sum(axis=1).mean() + 1e-9), 0.04, 0.1)
        per_sector = math.ceil(math.tau / _SECTORS / turn)
        headings = np.linspace(-math.pi, math.pi, _SECTORS * per_sector, endpoint=False)
        midway = np.resize(midway, (len(midway) + -(len(ends) + len(midway)) % _AT_ONCE, 2))
        offsets = np.hstack([self._offsets(ends, headings), self._offsets(midway, headings) + np.prod(self._shape)])

        cells = self._cells[searched]
        runs, slots = _runs(cells)
        scores, choices = _correlate(self._table, runs, offsets.reshape(_SECTORS, per_sector, -1))
        if with_slopes:
            sector, found = np.indices((_SECTORS, len(cells)), np.int32).reshape(2, -1)
        else:
            sector, found = _local_maxima(scores, cells, slots, self._shape[0], self._shape[1])
        metres_per_point = surface / len(returns) / (_ON_WALL - _ON_FLOOR)
        net_scores = scores[sector, slots[found]] * metres_per_point - penalty[searched[found]]
        best = np.argpartition(-net_scores, min(count, len(net_scores)) - 1)[:count]
        best = best[np.argsort(-net_scores[best], kind="stable")]
        sector = sector[best]
        found = found[best]
        yaws = headings[sector * per_sector + choices[sector, slots[found]]]
        return np.column_stack([self.positions[searched[found]], yaws])

    def _offsets(self, points: Array, headings: Array) -> Array:
        """Steps (headings, points) through the flat table from a position to each point."""
        turned = np.exp(1j * headings)[:, None] * (points[:, 0] + 1j * points[:, 1]) / STEP_M
        return (np.round(turned.imag) * self._shape[1] + np.round(turned.real)).astype(np.int64)


@njit(cache=True, nogil=True)
def _runs(cells: Array) -> tuple[Array, Array]:
    """Cover the sorted `cells` with runs. Each run (n, 3) has its first cell, its first slot and its length, and each
    cell has a slot."""
    runs = np.zeros((len(cells), 3), np.int64)
    slots = np.empty_like(cells)
    run = -1
    used = 0
    for i in range(len(cells)):
        if run < 0 or cells[i] >= runs[run, 0] + runs[run, 2] + _LANES:
            run += 1
            runs[run, 0] = cells[i]
            runs[run, 1] = used
        while cells[i] >= runs[run, 0] + runs[run, 2]:
            runs[run, 2] += _LANES
            used += _LANES
        slots[i] = runs[run, 1] + cells[i] - runs[run, 0]
    return runs[: run + 1], slots


@njit(cache=True, nogil=True)
def _correlate(table: Array, runs: Array, offsets: Array) -> tuple[Array, Array]:
    """The best score (sectors, slots) over each sector's headings, and which heading gave it."""
    scores = np.zeros((len(offsets), runs[-1, 1] + runs[-1, 2]), np.uint8)
    choices = np.zeros_like(scores)
    scratch = np.empty(runs[:, 2].max(), np.uint8)
    for run in range(len(runs)):  # outermost, so that its piece of the map stays in the processor's cache
        start = runs[run, 0]
        slot = runs[run, 1]
        length = runs[run, 2]
        sums = scratch[:length]
        for sector in range(len(offsets)):
            best = scores[sector, slot : slot + length]
            choice = choices[sector, slot : slot + length]
            for heading in range(offsets.shape[1]):
                _add_up(table, start, offsets[sector, heading], sums)
                _keep_better(sums, np.uint8(heading), best, choice)
    return scores, choices


@njit(cache=True, nogil=True)
def _keep_better(sums: Array, heading: np.uint8, best: Array, choice: Array) -> None:
    """With a mask for a branch, because many processors cannot store only some bytes of a vector."""
    for i in range(np.uint64(len(sums))):
        new = sums[i]
        old = best[i]
        mask = np.uint8(0 - np.uint8(new > old))
        choice[i] = (heading & mask) | (choice[i] & ~mask)
        best[i] = max(old, new)


@njit(cache=True, nogil=True, inline="always")
def _add_up(table: Array, start: int, steps: Array, sums: Array) -> None:
    """Seven points at a time, in a loop that compiles to vector additions. Unsigned indices need no check for sign."""
    sums[:] = 0
    for k in range(0, len(steps), _AT_ONCE):
        a = np.uint64(start + steps[k])
        b = np.uint64(start + steps[k + 1])
        c = np.uint64(start + steps[k + 2])
        d = np.uint64(start + steps[k + 3])
        e = np.uint64(start + steps[k + 4])
        f = np.uint64(start + steps[k + 5])
        g = np.uint64(start + steps[k + 6])
        for j in range(np.uint64(len(sums))):
            first = table[a + j] + table[b + j] + table[c + j] + table[d + j]
            sums[j] += first + table[e + j] + table[f + j] + table[g + j]


@njit(cache=True, nogil=True)
def _local_maxima(scores: Array, cells: Array, slots: Array, height: int, width: int) -> tuple[Array, Array]:
    """Sectors, and indices into `cells`, of the scores that no neighbouring position beats."""
    image = np.zeros(height * width, np.uint8)
    sectors = np.empty(len(scores) * len(cells), np.int32)
    found = np.empty(len(scores) * len(cells), np.int32)
    count = 0
    for sector in range(len(scores)):
        for i in range(len(cells)):
            image[cells[i]] = scores[sector, slots[i]]
        for i in range(len(cells)):
            c = cells[i]
            earlier = max(image[c - 1], image[c - width - 1], image[c - width], image[c - width + 1])
            later = max(image[c + 1], image[c + width - 1], image[c + width], image[c + width + 1])
            if image[c] >= max(earlier, later):
                sectors[count] = sector
                found[count] = i
                count += 1
                if image[c] == later:
                    image[c] += 1  # along a flat ridge, every second position will do
    return sectors[:count], found[:count]
