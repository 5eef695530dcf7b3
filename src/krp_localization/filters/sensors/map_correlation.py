"""Map matching: the scan as a small occupancy map, correlated with the building's."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.events import LaserScan
from krp_localization.filters.sensors.laser import LaserModel
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import Array, compose
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid

_FREE_CELLS_PER_BEAM = 8


class MapCorrelation(LaserModel):
    """Equations 1 to 3 of the map matching assignment, with walls `laser_sigma_hit` thick on either side.

    Walls one cell thin would correlate only at a pose that no particle hits.
    """

    def __init__(self, grid: OccupancyGrid, distances: Array, settings: MclSettings) -> None:
        super().__init__(grid, distances, settings)
        is_wall = (distances <= settings.laser_sigma_hit) | (grid.cells == OCCUPIED)
        self._occupancy = np.where(is_wall, np.int8(1), np.where(grid.cells == FREE, np.int8(0), np.int8(-1)))

    def local_map(self, scan: LaserScan) -> tuple[Array, Array]:
        """Cells (k, 2) in the laser's frame, and their occupancy (k,): 1 at each return and 0 along its beam."""
        ranges, angles = self.beams(scan)
        clear = np.maximum(ranges - 2 * self.settings.laser_sigma_hit, 0)
        lengths = np.vstack([ranges, np.linspace(0, clear, _FREE_CELLS_PER_BEAM + 1)[1:]])
        cells = np.column_stack([(lengths * np.cos(angles)).ravel(), (lengths * np.sin(angles)).ravel()])
        return cells, (np.arange(lengths.size) < len(ranges)).astype(np.int8)

    def correlation(self, poses: Array, scan: LaserScan) -> Array:
        """Equation 1 (n,) at each of `poses` (n, 3); 0 where the maps do not overlap."""
        cells, occupancy = self.local_map(scan)
        lasers = compose(poses, scan.mount) - np.array([*self.grid.origin, 0.0])
        return _correlate(self._occupancy, float(self.grid.resolution), lasers, cells, occupancy)

    def log_likelihood(self, poses: Array, scan: LaserScan) -> Array:
        """The logarithm (n,) of equation 3 at each of `poses` (n, 3)."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(self.correlation(poses, scan), 0))


@njit(cache=True, nogil=True)
def _correlate(occupancy: Array, resolution: float, lasers: Array, cells: Array, local: Array) -> Array:
    rows, columns = occupancy.shape
    correlations = np.zeros(len(lasers))
    for i in range(len(lasers)):
        x, y = lasers[i, 0] / resolution, lasers[i, 1] / resolution
        cos, sin = math.cos(lasers[i, 2]) / resolution, math.sin(lasers[i, 2]) / resolution
        overlap = mapped = seen = both = 0
        for k in range(len(cells)):
            column, row = x + cos * cells[k, 0] - sin * cells[k, 1], y + sin * cells[k, 0] + cos * cells[k, 1]
            value = occupancy[int(row), int(column)] if 0 <= row < rows and 0 <= column < columns else -1
            # Where the map is unknown it counts as the opposite of the scan: else a sliver of overlap would score 1.
            value = value if value >= 0 else 1 - local[k]
            overlap, mapped, seen, both = overlap + 1, mapped + value, seen + local[k], both + value * local[k]
        # Cells are 0 or 1, so the sums of equation 1 follow from these counts.
        mean = (mapped + seen) / (2 * max(overlap, 1))
        base = overlap * mean**2
        spread = (mapped * (1 - 2 * mean) + base) * (seen * (1 - 2 * mean) + base)
        if spread > 0:
            correlations[i] = (both - mean * (mapped + seen) + base) / math.sqrt(spread)
    return correlations
