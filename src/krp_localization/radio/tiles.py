"""The floor near the survey, cut into square tiles of cells, so that cost follows the area surveyed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from krp_localization.errors import KrpError
from krp_localization.geometry import Array

CELL_M = 0.5
SIDE = 16  # cells along a tile
TILE_CELLS = SIDE * SIDE
TILE_M = SIDE * CELL_M
MAX_TILES = 40_000  # in the bounding box: 2.56 km²


@dataclass(frozen=True, eq=False)
class Tiling:
    """`corners` (tiles, 2) are lower left corners in units of TILE_M. Cells are numbered tile by tile, row by row."""

    corners: Array

    def __post_init__(self) -> None:
        width, height = np.ptp(self.corners.astype(float), axis=0) + 1
        if width * height > MAX_TILES:
            raise KrpError(
                f"the survey spans {width * TILE_M:.0f} m by {height * TILE_M:.0f} m, over the limit of "
                f"{MAX_TILES * TILE_M**2 / 1e6:.2f} km²; check that its positions are metres in one map's frame"
            )

    @classmethod
    def around(cls, positions: Array, reach: float) -> Tiling:
        """The tiles that come within `reach` metres of `positions` (n, 2)."""
        spots = np.unique(np.round(positions), axis=0)[:, None] / TILE_M
        span = range(-math.ceil(reach / TILE_M), math.ceil(reach / TILE_M) + 1)
        corners = np.floor(spots) + [(x, y) for x in span for y in span]
        gaps = np.linalg.norm(np.clip(spots, corners, corners + 1) - spots, axis=2) * TILE_M
        return cls(np.unique(corners[gaps < reach], axis=0).astype(np.int64))

    @property
    def origin(self) -> tuple[float, float]:
        """The lower left corner of the bounding box, in metres."""
        x, y = self._lowest * TILE_M
        return float(x), float(y)

    @cached_property
    def centres(self) -> Array:
        """The cells' centres (cells, 2)."""
        rows, columns = np.divmod(np.arange(TILE_CELLS), SIDE)
        return (self.corners[:, None] * TILE_M + (np.column_stack([columns, rows]) + 0.5) * CELL_M).reshape(-1, 2)

    def cells_at(self, xy: Array) -> Array:
        """The number (n,) of the cell under each of the positions or poses `xy` (n, 2 or 3); -1 where there is none."""
        return _cells_at(self._numbers, self._lowest, np.ascontiguousarray(xy, float))

    def image(self, values: Array, fill: float) -> Array:
        """`values` (cells,) laid out as (rows, columns) over the bounding box, row 0 at the bottom."""
        rows, columns = self._numbers.shape
        image = np.full((rows, SIDE, columns, SIDE), fill, np.float32)
        x, y = (self.corners - self._lowest).T
        image[y, :, x, :] = values.reshape(-1, SIDE, SIDE)
        return image.reshape(rows * SIDE, columns * SIDE)

    def blurred(self, values: Array, sigma: float) -> Array:
        """`values` (cells,) under a Gaussian of `sigma` metres."""
        from scipy.ndimage import gaussian_filter

        rows, columns = self._numbers.shape
        image = gaussian_filter(self.image(values, 0.0), sigma / CELL_M, mode="constant")
        x, y = (self.corners - self._lowest).T
        return image.reshape(rows, SIDE, columns, SIDE)[y, :, x, :].ravel()

    @cached_property
    def _lowest(self) -> Array:
        return self.corners.min(axis=0)

    @cached_property
    def _numbers(self) -> Array:
        x, y = (self.corners - self._lowest).T
        numbers = np.full((y.max() + 1, x.max() + 1), -1)
        numbers[y, x] = np.arange(len(x))
        return numbers


@njit(cache=True, nogil=True)
def _cells_at(numbers: Array, lowest: Array, xy: Array) -> Array:
    cells = np.full(len(xy), -1)
    for i in range(len(xy)):
        x = xy[i, 0] / CELL_M - lowest[0] * SIDE
        y = xy[i, 1] / CELL_M - lowest[1] * SIDE
        if 0 <= y < numbers.shape[0] * SIDE and 0 <= x < numbers.shape[1] * SIDE:
            tile = numbers[int(y) // SIDE, int(x) // SIDE]
            if tile >= 0:
                cells[i] = tile * TILE_CELLS + int(y) % SIDE * SIDE + int(x) % SIDE
    return cells
