"""The maps as a planner needs them: how far each point is from anything that is not known to be free floor."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from krp_localization.geometry import Array, compose
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.laser.distance import cast_rays, wall_distances
from krp_localization.recovery.floors.layout import FloorLayout

_FINEST_M = 0.05


class FloorMaps:
    """Takes poses that are laid out in `layout`. A map is prepared when the robot may first be on it."""

    def __init__(self, layout: FloorLayout) -> None:
        self.layout = layout
        self._prepared: dict[OccupancyGrid, tuple[OccupancyGrid, Array]] = {}

    def clearances(self, poses: Array, points: Array) -> Array:
        """Metres (n, m) of free floor around the complex `points` (m,), as seen from each of `poses` (n, 3)."""
        metres = np.empty((len(poses), len(points)))
        for grid, rows, shifts in self.layout.by_map(poses):
            coarse, distances = self._prepare(grid)
            x, y, yaw = (poses[rows] - shifts - (*coarse.origin, 0.0)).T[:, :, None]
            cells = (x + 1j * y + np.exp(1j * yaw) * points) / coarse.resolution - (0.5 + 0.5j)
            to_centres = ndimage.map_coordinates(distances, [cells.imag, cells.real], order=1)
            metres[rows] = to_centres - coarse.resolution / 2
        return metres

    def ranges(self, poses: Array, views: Array, bearings: Array, reach: float) -> Array:
        """What beams along `bearings` (k,) would read (n, m, k) at `views` (m, 3) from each of `poses` (n, 3)."""
        ranges = np.empty((len(poses), len(views), len(bearings)))
        for grid, rows, shifts in self.layout.by_map(poses):
            sensors = compose((poses[rows] - shifts)[:, None], views).reshape(-1, 3)
            ranges[rows] = cast_rays(*self._prepare(grid), sensors, bearings, reach).reshape(len(rows), len(views), -1)
        return np.minimum(ranges, reach)

    def _prepare(self, grid: OccupancyGrid) -> tuple[OccupancyGrid, Array]:
        if grid not in self._prepared:
            coarse = _blocked_cells(grid)
            self._prepared[grid] = coarse, wall_distances(coarse)
        return self._prepared[grid]


def warm_up_rays(grid: OccupancyGrid) -> None:
    """Compile the casting of rays, or load it from the cache. The rest of planning shares the engine's loops."""
    cast_rays(grid, wall_distances(grid), np.zeros((1, 3)), np.zeros(1), 1.0)


def _blocked_cells(grid: OccupancyGrid) -> OccupancyGrid:
    """A map with a border, in which a cell is occupied unless all of it is free in `grid`."""
    stride = max(1, round(_FINEST_M / grid.resolution))
    rows, columns = (count // stride for count in grid.cells.shape)
    blocks = (grid.cells[: rows * stride, : columns * stride] == FREE).reshape(rows, stride, columns, stride)
    cells = np.where(np.pad(blocks.all(axis=(1, 3)), 1), np.int8(FREE), np.int8(OCCUPIED))
    side = stride * grid.resolution
    return OccupancyGrid(cells, side, (grid.origin[0] - side, grid.origin[1] - side))
