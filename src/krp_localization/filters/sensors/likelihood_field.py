"""The likelihood field: a return is likely near a mapped wall, wherever the beam passed on its way."""

from __future__ import annotations

import numpy as np
from numba import njit

from krp_localization.events import LaserScan
from krp_localization.filters.sensors.laser import LaserModel
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.laser.distance import CAP_M

_LEVELS = 255
_BLOCK = 256  # particles whose scratch arrays stay in the first-level cache
_LEAST_FLOOR = 1e-6


class LikelihoodField(LaserModel):
    """p(return) = z_hit exp(-d² / 2 sigma²) + z_rand at d metres from a wall, scaled to 1 on the wall."""

    def __init__(self, grid: OccupancyGrid, distances: Array, settings: MclSettings) -> None:
        super().__init__(grid, distances, settings)
        floor = max(settings.laser_z_rand / (settings.laser_z_hit + settings.laser_z_rand), _LEAST_FLOOR)
        self._log_per_level = float(np.log(floor)) / _LEVELS
        millimetres = np.arange(round(CAP_M * 1000) + 1)
        likelihood = floor + (1 - floor) * np.exp(-0.5 * (millimetres / 1000 / settings.laser_sigma_hit) ** 2)
        levels = np.round(np.log(likelihood) / self._log_per_level).astype(np.uint8)
        # A byte a cell keeps the table in cache, and its border takes every return that falls off the map.
        self._costs = np.pad(levels[(distances * 1000 + 0.5).astype(np.uint16)], 1, constant_values=_LEVELS)

    def log_likelihood(self, poses: Array, scan: LaserScan) -> Array:
        """One value (n,) for each of `poses` (n, 3)."""
        ranges, angles = self.beams(scan)
        resolution, (left, bottom), mount = self.grid.resolution, self.grid.origin, scan.mount
        ahead = ((mount[0] + ranges * np.cos(angles + mount[2])) / resolution).astype(np.float32)
        aside = ((mount[1] + ranges * np.sin(angles + mount[2])) / resolution).astype(np.float32)
        columns = ((poses[:, 0] - (left - resolution)) * (1 / resolution)).astype(np.float32)
        rows = ((poses[:, 1] - (bottom - resolution)) * (1 / resolution)).astype(np.float32)
        yaws = poses[:, 2].astype(np.float32)
        costs = _sum_costs(self._costs, columns, rows, np.cos(yaws), np.sin(yaws), ahead, aside)
        return costs * (self._log_per_level * min(1.0, self.settings.laser_independent_beams / len(ranges)))


# Not "nnan": the clamps below must also catch a NaN, or it would index outside the table.
@njit(cache=True, nogil=True, fastmath={"contract"})
def _sum_costs(costs: Array, x: Array, y: Array, cos: Array, sin: Array, ahead: Array, aside: Array) -> Array:
    """All lengths in cells. Indices are found in one loop and fetched in another, so that the first is vectorised."""
    table, width = costs.ravel(), np.uint32(costs.shape[1])
    zero, right, top = np.float32(0), np.float32(costs.shape[1] - 1), np.float32(costs.shape[0] - 1)
    totals = np.zeros(len(x), np.uint32)
    cells = np.empty(_BLOCK, np.uint32)
    for first in range(0, len(x), _BLOCK):
        block = slice(first, first + _BLOCK)
        xs, ys, coss, sins, sums = x[block], y[block], cos[block], sin[block], totals[block]
        for k in range(len(ahead)):
            forward, left = ahead[k], aside[k]
            for i in range(len(xs)):
                column = xs[i] + coss[i] * forward - sins[i] * left
                row = ys[i] + sins[i] * forward + coss[i] * left
                column = column if column > zero else zero
                column = column if column < right else right
                row = row if row > zero else zero
                row = row if row < top else top
                cells[i] = np.uint32(np.int32(row)) * width + np.uint32(np.int32(column))
            for i in range(len(xs)):
                sums[i] += table[cells[i]]
    return totals
