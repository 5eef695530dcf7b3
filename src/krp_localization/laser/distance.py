"""Distance to the nearest wall, and rays cast through it."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from scipy.ndimage import distance_transform_edt

from krp_localization.geometry import Array
from krp_localization.grid import OCCUPIED, OccupancyGrid

CAP_M = 2.0
_BAND_ROWS = 512


def wall_distances(grid: OccupancyGrid, cap: float = CAP_M) -> Array:
    """Metres (rows, columns) from each cell's centre to the nearest occupied cell's, at most `cap`."""
    distances = np.full(grid.cells.shape, cap, np.float32)
    margin = math.ceil(cap / grid.resolution)
    # In bands, because the transform needs about 30 bytes of scratch memory a cell.
    for first in range(0, len(distances), _BAND_ROWS):
        low = max(0, first - margin)
        is_open = grid.cells[low : first + _BAND_ROWS + margin] != OCCUPIED
        if not is_open.all():
            band = distance_transform_edt(is_open)[first - low : first - low + _BAND_ROWS]
            distances[first : first + _BAND_ROWS] = np.minimum(band * grid.resolution, cap)
    return distances


@njit(cache=True, nogil=True)
def ray_length(distances: Array, resolution: float, x: float, y: float, angle: float, limit: float) -> float:
    """Metres from (x, y), measured from the map's origin, to the first occupied cell; inf beyond `limit`."""
    rows, columns = distances.shape
    dx = math.cos(angle)
    dy = math.sin(angle)
    travelled = 0.0
    while travelled <= limit:
        column = math.floor((x + travelled * dx) / resolution)
        row = math.floor((y + travelled * dy) / resolution)
        if not (0 <= row < rows and 0 <= column < columns):
            break
        clearance = distances[row, column]
        if clearance == 0:
            return travelled
        # Both this point and the wall's edge may lie most of a cell from their cells' centres.
        travelled += max(clearance - 1.42 * resolution, 0.2 * resolution)
    return math.inf


@njit(cache=True, nogil=True)
def _cast(distances: Array, resolution: float, poses: Array, angles: Array, limit: float) -> Array:
    ranges = np.empty((len(poses), len(angles)))
    for i in range(len(poses)):
        for k in range(len(angles)):
            ranges[i, k] = ray_length(distances, resolution, poses[i, 0], poses[i, 1], poses[i, 2] + angles[k], limit)
    return ranges


def cast_rays(grid: OccupancyGrid, distances: Array, poses: Array, angles: Array, limit: float) -> Array:
    """Ranges (n, k) that sensors at `poses` (n, 3) would read along `angles` (k,); inf for no return."""
    shifted = np.atleast_2d(poses) - np.array([*grid.origin, 0.0])
    return _cast(distances, float(grid.resolution), shifted, np.ascontiguousarray(angles, float), float(limit))
