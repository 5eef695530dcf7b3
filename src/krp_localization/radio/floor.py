"""A map's free space, gathered into patches about the size of the radio map's cells."""

from __future__ import annotations

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.geometry import Array
from krp_localization.grid import FREE, OccupancyGrid
from krp_localization.radio.tiles import CELL_M


class Floor:
    """The patches of `grid` that have free cells: their `centres` (k, 2) and free `areas` (k,) in m².

    Build it once for a map: it reads every cell.
    """

    def __init__(self, grid: OccupancyGrid) -> None:
        self.grid = grid
        column_edges, row_edges = (self._edges(axis) for axis in (0, 1))
        by_row = np.add.reduceat(grid.cells == FREE, column_edges[:-1], axis=1, dtype=np.int16)
        counts = np.add.reduceat(by_row, row_edges[:-1], axis=0, dtype=np.int32)
        rows, columns = np.nonzero(counts)
        if not len(rows):
            raise KrpError("the map has no free cell; check its `negate` and `free_thresh`")
        self._low = np.column_stack([column_edges[columns], row_edges[rows]])
        self._high = np.column_stack([column_edges[columns + 1], row_edges[rows + 1]])
        self.centres = (self._low + self._high) / 2 * grid.resolution + grid.origin
        self.areas = counts[rows, columns] * grid.resolution**2

    def draw(self, patches: Array, rng: np.random.Generator) -> Array:
        """A position (n, 2) drawn evenly from the free cells of each of the numbered `patches` (n,)."""
        low = self._low[patches]
        size = self._high[patches] - low
        drawn = np.empty((len(patches), 2))
        wanted = np.arange(len(patches))
        tries = 1
        while len(wanted):
            # Ever more tries at once for the few that remain, whose patches are mostly wall.
            which = np.repeat(wanted, tries)
            points = low[which] + rng.uniform(1e-6, 1 - 1e-6, (len(which), 2)) * size[which]
            free = self.grid.cells[points[:, 1].astype(int), points[:, 0].astype(int)] == FREE
            drawn[which[free]] = points[free]
            wanted = wanted[~free.reshape(-1, tries).any(axis=1)]
            tries = min(8 * tries, 64)
        return drawn * self.grid.resolution + self.grid.origin

    def _edges(self, axis: int) -> Array:
        count = self.grid.cells.shape[1 - axis]
        patch = np.floor((self.grid.origin[axis] + (np.arange(count) + 0.5) * self.grid.resolution) / CELL_M)
        return np.append(np.unique(patch, return_index=True)[1], count)
