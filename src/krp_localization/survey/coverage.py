"""How much of the floor a survey covers, while it is driven and in the training report alike."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import label
from scipy.spatial import cKDTree

from krp_localization.geometry import Array
from krp_localization.grid import FREE, OccupancyGrid
from krp_localization.radio.floor import Floor

COVERED_M = 3.0  # from a scan; about the distance over which shadowing decorrelates


class Coverage:
    """The floor that can be reached from scans at `positions` (n, 2), in patches."""

    def __init__(self, positions: Array, grid: OccupancyGrid) -> None:
        self._floor = Floor(grid)
        self._parts = OccupancyGrid(label(grid.cells == FREE)[0], grid.resolution, grid.origin)
        self._part_of_patch = self._parts.value_at(self._floor.centres)
        self._nearest = np.full(len(self._floor.centres), np.inf)
        self._visited: set[int] = set()
        self._reached = np.ones(len(self._floor.centres), bool)  # until a scan says which part of the map matters
        self.add(positions)

    def add(self, positions: Array) -> None:
        """Count further scans at `positions` (n, 2)."""
        if len(positions):
            self._visited.update(part for part in self._parts.value_at(positions).tolist() if part > 0)
            self._reached = np.isin(self._part_of_patch, list(self._visited))
            self._nearest = np.minimum(self._nearest, cKDTree(positions).query(self._floor.centres)[0])

    @property
    def centres(self) -> Array:
        """The patches' centres (k, 2)."""
        return self._floor.centres[self._reached]

    @property
    def areas(self) -> Array:
        """The patches' free areas (k,) in m²."""
        return self._floor.areas[self._reached]

    @property
    def distances(self) -> Array:
        """From each patch (k,) to the nearest scan, in metres."""
        return self._nearest[self._reached]

    @property
    def share(self) -> float:
        """Of the floor, within COVERED_M of a scan."""
        return float(self.areas[self.distances <= COVERED_M].sum() / max(self.areas.sum(), 1e-9))
