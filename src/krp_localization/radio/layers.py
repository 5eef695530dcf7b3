"""Each access point's level when heard, and its chance of being heard, in each cell."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from krp_localization.geometry import Array
from krp_localization.radio.tiles import TILE_CELLS

# A byte a value, in the file and in memory: the steps are far below the noise, and a scan reads a quarter as much.
LOWEST_DBM = -110.0
MEAN_STEP_DB = 0.4
SIGMA_STEP_DB = 0.08
CHANCE_STEP = 1 / 256  # of the chance's square root, which keeps small chances apart
SILENCE_STEP = 1 / 72
MAX_CHANCE = 0.97  # the highest chance of being heard: scans miss even the loudest

# Where an access point has no block it is out of range.
FAINT_DBM = -90.0
FAINT_SIGMA_DB = 6.0


class Prediction(NamedTuple):
    """Mean and standard deviation of a reading in dBm, and the chance that there is one; all of one shape."""

    mean: Array
    sigma: Array
    chance: Array

    def encoded(self) -> Array:
        """The bytes (..., 3, n) of a prediction shaped (..., n)."""
        mean = np.clip((self.mean - LOWEST_DBM) / MEAN_STEP_DB, 0, 255)
        sigma = np.clip(self.sigma / SIGMA_STEP_DB, 1, 255)
        chance = np.clip(np.sqrt(self.chance) / CHANCE_STEP, 0, 255)
        return np.rint(np.stack([mean, sigma, chance], axis=-2)).astype(np.uint8)

    @classmethod
    def from_codes(cls, codes: Array) -> Prediction:
        """The inverse of `encoded`."""
        return cls(*decoded.py_func(*np.moveaxis(codes, -2, 0)))


@dataclass(frozen=True, eq=False)
class Layers:
    """One block of `codes` (blocks, 3, TILE_CELLS) for each access point and each tile it can be heard in.

    Access point j has the blocks `starts[j]` to `starts[j + 1]`, whose `tiles` (blocks,) ascend.
    """

    starts: Array
    tiles: Array
    codes: Array

    @cached_property
    def silence(self) -> Array:
        """-log(1 - chance) (blocks, TILE_CELLS) in units of SILENCE_STEP: the evidence of not being heard."""
        chance = np.minimum((np.arange(256) * CHANCE_STEP) ** 2, MAX_CHANCE)
        return np.rint(-np.log1p(-chance) / SILENCE_STEP).astype(np.uint8)[self.codes[:, 2]]

    def predict(self, access_points: Array, cells: Array) -> Prediction:
        """The prediction (k, n) for the numbered `access_points` (k,) in the numbered `cells` (n,)."""
        return Prediction(*_look_up(self.starts, self.tiles, self.codes, access_points, cells))


@njit(cache=True, nogil=True, inline="always")
def decoded(mean: Any, sigma: Any, chance: Any) -> tuple[Any, Any, Any]:
    """Mean, sigma and chance from their bytes: numbers or arrays."""
    root = np.float32(chance) * np.float32(CHANCE_STEP)
    level = np.float32(LOWEST_DBM) + np.float32(mean) * np.float32(MEAN_STEP_DB)
    return level, np.float32(sigma) * np.float32(SIGMA_STEP_DB), root * root


@njit(cache=True, nogil=True)
def _look_up(starts: Array, tiles: Array, codes: Array, access_points: Array, cells: Array) -> Array:
    values = np.empty((3, len(access_points), len(cells)), np.float32)
    for k, j in enumerate(access_points):
        block = 0
        searched = -2
        for i in range(len(cells)):
            tile, cell = divmod(cells[i], TILE_CELLS)
            if tile != searched:
                block = starts[j]
                end = starts[j + 1]
                searched = tile
                while block < end:
                    middle = (block + end) // 2
                    block, end = (middle + 1, end) if tiles[middle] < tile else (block, middle)
            if block < starts[j + 1] and tiles[block] == tile:
                mean, sigma, chance = decoded(codes[block, 0, cell], codes[block, 1, cell], codes[block, 2, cell])
                values[0, k, i] = mean
                values[1, k, i] = sigma
                values[2, k, i] = chance
            else:
                values[0, k, i] = FAINT_DBM
                values[1, k, i] = FAINT_SIGMA_DB
                values[2, k, i] = 0.0
    return values
