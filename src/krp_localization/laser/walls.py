"""The occupancy grid, prepared for scan matching and for following beams."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import ndimage

from krp_localization.errors import KrpError
from krp_localization.geometry import Array
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid

REACH_M = 1.5  # walls further than this from a cell are not recorded for it
FURNITURE_M = 1.5  # an obstacle no longer than this may well have been moved since the map was made
_LINE_FIT_M = 0.16
_SKIN_M = 0.2
_BAND_ROWS = 768


class Walls(NamedTuple):
    """Every occupied cell, and for each cell of the grid the nearest of them.

    `nearest` (rows, columns) indexes `cells`, or is -1 out of reach. `clearance` (rows, columns) is the
    distance to that cell in whole cells. `cells` (n, 5) holds x, y, the wall's normal (zero at corners and
    posts), and 1 for furniture. `placement` is the grid's origin and resolution, and `occupancy` its own cells.
    """

    nearest: Array
    clearance: Array
    cells: Array
    placement: Array
    occupancy: Array


def prepare_walls(grid: OccupancyGrid) -> Walls:
    """Index the occupied cells of `grid`."""
    occupied = grid.cells == OCCUPIED
    is_furniture = _is_furniture(occupied, FURNITURE_M / grid.resolution)
    # A laser sees only the face of a wall, and some maps are solid wherever there is no floor.
    is_face = ndimage.maximum_filter(grid.cells == FREE, 2 * max(round(_SKIN_M / grid.resolution), 1) + 1)
    is_furniture = is_furniture[is_face[occupied]]
    occupied = occupied & is_face
    rows, columns = np.nonzero(occupied)
    if not len(rows) or not (grid.cells == FREE).any():
        raise KrpError("the map needs both free and occupied cells; check its thresholds and `negate`")
    cells = np.empty((len(rows), 5))
    cells[:, :2] = (np.column_stack([columns, rows]) + 0.5) * grid.resolution + grid.origin
    cells[:, 2:4] = _normals(occupied, rows, columns, max(2, round(_LINE_FIT_M / grid.resolution)))
    cells[:, 4] = is_furniture

    own_index = np.full(occupied.shape, -1, np.int32)
    own_index[rows, columns] = np.arange(len(rows))
    reach = min(255, math.ceil(REACH_M / grid.resolution))
    nearest = np.full(occupied.shape, -1, np.int32)
    clearance = np.full(occupied.shape, reach, np.uint8)
    # In bands, so that the transform's scratch memory does not grow with the map.
    for first in range(0, len(occupied), _BAND_ROWS):
        low = max(0, first - reach)
        last = first + _BAND_ROWS
        band = occupied[low : last + reach]
        if band.any():
            source = ndimage.distance_transform_edt(~band, return_distances=False, return_indices=True)
            _record_band(source, own_index[low:], first - low, nearest[first:last], clearance[first:last])
    return Walls(
        nearest,
        clearance,
        cells,
        np.array([*grid.origin, grid.resolution], float),
        np.ascontiguousarray(grid.cells, np.int8),
    )


def _is_furniture(occupied: Array, longest_side: float) -> Array:
    labels, _ = ndimage.label(occupied, np.ones((3, 3)))
    sides = np.array([max(side.stop - side.start for side in box) for box in ndimage.find_objects(labels)], int)
    return (sides <= longest_side)[labels[occupied] - 1]


@njit(cache=True, nogil=True)
def _record_band(source: Array, own_index: Array, skipped: int, nearest: Array, clearance: Array) -> None:
    for i in range(nearest.shape[0]):
        for j in range(nearest.shape[1]):
            row = source[0, i + skipped, j]
            column = source[1, i + skipped, j]
            distance = math.sqrt((row - i - skipped) ** 2 + (column - j) ** 2)
            if distance < clearance[i, j]:
                nearest[i, j] = own_index[row, column]
                clearance[i, j] = int(distance)


@njit(cache=True, nogil=True)
def _normals(occupied: Array, rows: Array, columns: Array, radius: int) -> Array:
    """The minor axis of the occupied cells around each one. It ignores the staircase of a slanted wall."""
    normals = np.zeros((len(rows), 2))
    for k in range(len(rows)):
        n = x = y = xx = xy = yy = 0.0
        for i in range(max(0, rows[k] - radius), min(occupied.shape[0], rows[k] + radius + 1)):
            for j in range(max(0, columns[k] - radius), min(occupied.shape[1], columns[k] + radius + 1)):
                dx = j - columns[k]
                dy = i - rows[k]
                if occupied[i, j] and dx * dx + dy * dy <= radius * (radius + 1):
                    n += 1
                    x += dx
                    y += dy
                    xx += dx * dx
                    xy += dx * dy
                    yy += dy * dy
        xx -= x * x / n
        xy -= x * y / n
        yy -= y * y / n
        if math.hypot(xx - yy, 2 * xy) > 0.35 * (xx + yy) and n > radius:
            along = 0.5 * math.atan2(2 * xy, xx - yy)
            normals[k, 0] = -math.sin(along)
            normals[k, 1] = math.cos(along)
    return normals
