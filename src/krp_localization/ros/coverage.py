"""Which parts of the floor a survey still lacks."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from krp_localization.geometry import Array
from krp_localization.grid import FREE, OccupancyGrid

COSTMAP_RED = 98  # RViz's costmap colours: 0 is clear, and 1 to 98 run from blue to red
RADIUS = 2.0  # m; this near the survey, the radio map is taken at its word
ENOUGH = 3  # scans within the radius
_SPACING = 0.2  # m


class Coverage:
    """Counts the scans near each free spot of `grid`."""

    def __init__(self, grid: OccupancyGrid) -> None:
        stride = max(1, round(_SPACING / grid.resolution))
        middle = slice(stride // 2, None, stride)
        self._floor = OccupancyGrid(grid.cells[middle, middle], stride * grid.resolution, grid.origin)
        self._spots = cKDTree(self._floor.free_centres())
        self._counts = np.zeros(self._spots.n, int)

    def add(self, position: Array) -> None:
        """Count a scan taken at (x, y)."""
        self._counts[self._spots.query_ball_point(position, RADIUS)] += 1

    @property
    def share(self) -> float:
        """How much of the free floor has enough scans."""
        return np.count_nonzero(self._counts >= ENOUGH) / max(len(self._counts), 1)

    def layer(self) -> OccupancyGrid:
        """For RViz: red without a scan, blue with too few, and clear with enough."""
        cells = np.zeros_like(self._floor.cells)
        cells[self._floor.cells == FREE] = np.where(self._counts == 0, COSTMAP_RED, self._counts < ENOUGH)
        return OccupancyGrid(cells, self._floor.resolution, self._floor.origin)
