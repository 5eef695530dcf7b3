"""Pictures over the map for RViz, as grids in its costmap colours: 0 is clear, and 1 to 98 run from blue to red."""

from __future__ import annotations

import numpy as np

from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import BuildingField
from krp_localization.radio.tiles import CELL_M
from krp_localization.survey.coverage import COVERED_M, Coverage

RED = 98


def coverage_layer(coverage: Coverage, grid: OccupancyGrid) -> OccupancyGrid:
    """Red where the floor of `grid` still lacks a scan."""
    left, right, bottom, top = grid.extent
    low, high = np.floor(np.array([[left, bottom], [right, top]]) / CELL_M).astype(int)
    cells = np.zeros((high - low + 1)[::-1], np.int8)
    columns, rows = (np.floor(coverage.centres[coverage.distances > COVERED_M] / CELL_M).astype(int) - low).T
    cells[rows, columns] = RED
    return OccupancyGrid(cells, CELL_M, (low[0] * CELL_M, low[1] * CELL_M))


def likelihood_layer(field: BuildingField, floor: str) -> OccupancyGrid:
    """Clear where the scan fits no better than an unknown place, and from there up to red at its best on any floor.

    With no `floor` named it shows the best one. A floor that the model lacks is clear.
    """
    peaks = {name: float(one.log_likelihood.max()) for name, one in field.floors.items()}
    best = max(peaks, key=peaks.__getitem__)
    shown = field.floors.get(floor if floor and best else best)
    if shown is None:
        return OccupancyGrid(np.zeros((1, 1), np.int8), CELL_M, (0.0, 0.0))
    unknown = max(field.outside, shown.outside)
    above = np.maximum(shown.log_likelihood - unknown, 0) / max(peaks[best] - unknown, 1e-9)
    return OccupancyGrid(np.round(RED * above).astype(np.int8), shown.resolution, shown.origin)
