"""The floor near the survey, cut into square tiles of cells, so that cost follows the area surveyed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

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
        scaled = np.floor(np.asarray(xy, float)[:, :2] / CELL_M) - self._lowest * SIDE
        rows, columns = self._numbers.shape
        inside = (scaled[:, 0] >= 0) & (scaled[:, 0] < columns * SIDE) & (scaled[:, 1] >= 0)
        inside &= scaled[:, 1] < rows * SIDE
        tile, cell = np.divmod(np.where(inside[:, None], scaled, 0).astype(np.int64), SIDE)
        number = self._numbers[tile[:, 1], tile[:, 0]]
        return np.where(inside & (number >= 0), number * TILE_CELLS + cell[:, 1] * SIDE + cell[:, 0], -1)

    def image(self, values: Array, fill: float) -> Array:
        """`values` (cells,) laid out as (rows, columns) over the bounding box, row 0 at the bottom."""
        rows, columns = self._numbers.shape
        image = np.full((rows, SIDE, columns, SIDE), fill, np.float32)
        x, y = (self.corners - self._lowest).T
        image[y, :, x, :] = values.reshape(-1, SIDE, SIDE)
        return image.reshape(rows * SIDE, columns * SIDE)

    @cached_property
    def _lowest(self) -> Array:
        return self.corners.min(axis=0)

    @cached_property
    def _numbers(self) -> Array:
        x, y = (self.corners - self._lowest).T
        numbers = np.full((y.max() + 1, x.max() + 1), -1)
        numbers[y, x] = np.arange(len(x))
        return numbers
