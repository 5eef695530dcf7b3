"""Boxes on the floor: what makes a map and its building differ."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.simulation.routes import ROBOT_RADIUS_M

_SIDES_M = (0.2, 0.7)
_SURROUNDINGS_M = 2.0


def with_box(grid: OccupancyGrid, left: float, bottom: float, right: float, top: float) -> OccupancyGrid:
    """`grid` with a box whose sides are given in metres."""
    corners = np.round((np.array([(left, bottom), (right, top)]) - grid.origin) / grid.resolution).astype(int)
    (first_column, first_row), (last_column, last_row) = corners.clip(0)
    cells = grid.cells.copy()
    cells[first_row:last_row, first_column:last_column] = OCCUPIED
    return replace(grid, cells=cells)


def with_boxes(grid: OccupancyGrid, per_m2: float, rng: np.random.Generator) -> OccupancyGrid:
    """`grid` with about `per_m2` boxes on each square metre of free floor, none of which shuts a passage."""
    if not per_m2:
        return grid
    cells = grid.cells.copy()
    free = np.argwhere(cells == FREE)
    wanted = round(per_m2 * len(free) * grid.resolution**2)
    reach = round(_SURROUNDINGS_M / grid.resolution)
    for row, column in rng.choice(free, 4 * wanted):
        bottom, left = max(0, row - reach), max(0, column - reach)
        surroundings = cells[bottom : row + reach, left : column + reach]
        height, width = np.ceil(rng.uniform(*_SIDES_M, 2) / grid.resolution).astype(int)
        changed = surroundings.copy()
        changed[row - bottom :, column - left :][:height, :width] = OCCUPIED
        if _drivable_parts(changed, grid.resolution) == _drivable_parts(surroundings, grid.resolution):
            surroundings[:] = changed
            wanted -= 1
            if not wanted:
                break
    return replace(grid, cells=cells)


def _drivable_parts(cells: np.ndarray, resolution: float) -> int:
    # Wider than the robot, because routes keep to a lattice.
    width = 2 * round(1.4 * ROBOT_RADIUS_M / resolution) + 1
    return ndimage.label(ndimage.minimum_filter(cells == FREE, width))[1]
