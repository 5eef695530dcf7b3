"""Compares a placed scan with a floor's map: which of its returns does the map not explain?"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from krp_localization.changes.placed_scans import REACH_M, PlacedScan
from krp_localization.geometry import Array
from krp_localization.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid

_CELL_M = 0.05  # finer maps are coarsened to about this
_LEAST_SLACK_M = 0.12
_SLACK_SHARE = 0.01  # of the range, for an error in the heading
_NEAR_WALL_M = 0.4
_SAMPLE_M = 0.25
_USUAL_QUANTILE = 0.7  # of the distances from returns to walls
_SLACK_PER_USUAL = 3.0


class CoarseMap(NamedTuple):
    """A map's `cells` (rows, columns), with its origin and resolution in `placement` (3,)."""

    cells: Array
    placement: Array


def coarsened(grid: OccupancyGrid) -> CoarseMap:
    """`grid` with cells of about 5 cm or more. Thin walls survive."""
    block = max(1, int(_CELL_M / grid.resolution + 1e-6))
    cells = grid.cells
    if block > 1:
        rows, columns = (np.arange(0, count, block) for count in cells.shape)
        is_wall = np.logical_or.reduceat(np.logical_or.reduceat(cells == OCCUPIED, rows, 0), columns, 1)
        cells = np.where(is_wall, np.int8(OCCUPIED), cells[::block, ::block])
    return CoarseMap(np.ascontiguousarray(cells, np.int8), np.array([*grid.origin, grid.resolution * block], float))


def unexplained(coarse_map: CoarseMap, scan: PlacedScan) -> tuple[Array, float]:
    """Which returns (n,) of `scan` lie out on open floor, and the slack in metres by which its walls may be off.

    The slack follows how far this scan's own returns scatter about the mapped walls. So it covers a noisy laser, a
    poor pose, and a map that is bent here or has thick walls.
    """
    return _unexplained(*coarse_map, scan.ranges, scan.returned, scan.is_outside, scan.fan)


@njit(cache=True, nogil=True, inline="always")
def slack_at(slack: float, reach: float) -> float:
    """A scan's `slack` at `reach` metres from the laser."""
    return slack + _SLACK_SHARE * reach


@njit(cache=True, nogil=True, inline="always")
def cell_at(cells: Array, column: float, row: float) -> int:
    """The value of a cell; UNKNOWN off the map."""
    return cells[int(row), int(column)] if 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1] else UNKNOWN


@njit(cache=True, nogil=True)
def _unexplained(
    cells: Array, placement: Array, ranges: Array, returned: Array, is_outside: Array, fan: Array
) -> tuple[Array, float]:
    size = placement[2]
    angles = fan[2] + fan[3] * np.arange(len(ranges))
    columns = (fan[0] - placement[0] + ranges * np.cos(angles)) / size
    rows = (fan[1] - placement[1] + ranges * np.sin(angles)) / size
    beams = np.flatnonzero(returned & (ranges < REACH_M))

    gaps = np.empty(len(beams))
    count = 0
    last = -1
    for k in beams:  # evenly along the surfaces, so that a near thing does not outvote the walls
        if last < 0 or ((columns[k] - columns[last]) ** 2 + (rows[k] - rows[last]) ** 2) * size**2 > _SAMPLE_M**2:
            gaps[count] = size * _to_edge(cells, columns[k], rows[k], _NEAR_WALL_M / size)
            last = int(k)
            count += gaps[count] < _NEAR_WALL_M
    usual = np.sort(gaps[:count])[int(_USUAL_QUANTILE * count)] if count else 0.0
    slack = max(_LEAST_SLACK_M, _SLACK_PER_USUAL * usual)

    is_unexplained = np.zeros(len(ranges), np.bool_)
    for k in beams:
        if is_outside[k] and cell_at(cells, columns[k], rows[k]) == FREE:
            is_unexplained[k] = _to_edge(cells, columns[k], rows[k], slack_at(slack, ranges[k]) / size) == np.inf
    return is_unexplained, slack


@njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def _to_edge(cells: Array, column: float, row: float, limit: float) -> float:
    """The distance in cells from a point to the edge of the free floor, on either side of it; inf beyond `limit`."""
    is_free = cell_at(cells, column, row) == FREE
    left = math.floor(column)
    bottom = math.floor(row)
    nearest = limit**2
    ring = 1
    while (ring - 1) ** 2 < nearest:
        for along in range(-ring, ring):
            for right, up in ((ring, along), (-ring, -along), (-along, ring), (along, -ring)):
                if (cell_at(cells, left + right, bottom + up) == FREE) != is_free:
                    dx = abs(left + right + 0.5 - column) - 0.5
                    dy = abs(bottom + up + 0.5 - row) - 0.5
                    nearest = min(nearest, max(dx, 0.0) ** 2 + max(dy, 0.0) ** 2)
        ring += 1
    return math.sqrt(nearest) if nearest < limit**2 else np.inf
