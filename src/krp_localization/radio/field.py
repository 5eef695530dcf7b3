"""The likelihood of one WiFi scan over the floor."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Mapping

import numpy as np
from numba import njit

from krp_localization.geometry import Array


@dataclass(frozen=True, eq=False)
class WifiField:
    """Tempered log likelihood (rows, columns), row 0 at the bottom, of the scan taken at time `t`.

    Values are finite, and only their differences have meaning. `origin` is the lower left corner of
    cell (0, 0). `outside` is the value off the grid, where nothing is known. `unsurveyed` is the value for a
    floor that the model has never been on, such as the one above. It counts against a pose only if the
    survey came near that pose. `familiarity` says how near, on the grid of the floor's radio map.
    """

    t: float
    log_likelihood: Array
    resolution: float
    origin: tuple[float, float]
    outside: float
    unsurveyed: float = -math.inf
    familiarity: Array | None = None

    def at(self, xy: Array) -> Array:
        """The log likelihood at the positions or poses `xy` (..., 2 or 3), from the cell under each."""
        return self._sampled(self.log_likelihood, self.outside, xy)

    def familiarity_at(self, xy: Array) -> Array:
        """From 0 far off the survey to 1 on it, at the positions or poses `xy` (..., 2 or 3)."""
        return np.ones(np.shape(xy)[:-1]) if self.familiarity is None else self._sampled(self.familiarity, 0.0, xy)

    def _sampled(self, image: Array, outside: float, xy: Array) -> Array:
        xy = np.asarray(xy, float)
        values = np.empty(xy.shape[:-1], image.dtype)
        left, bottom, resolution, outside = map(float, (*self.origin, self.resolution, outside))
        points = np.ascontiguousarray(xy.reshape(-1, xy.shape[-1]))
        _look_up(image, left, bottom, resolution, outside, points, values.reshape(-1))
        return values


@dataclass(frozen=True, eq=False)
class BuildingField:
    """The field of the scan taken at time `t` on each of the model's `floors`, all on one scale.

    A floor where nothing fits may have a field of a single cell, which is its `outside`. The building's own `outside`
    is the value of an average place in it, and `unsurveyed` that of a floor which the model lacks.
    """

    t: float
    floors: Mapping[str, WifiField]
    outside: float
    unsurveyed: float = -math.inf


@njit(cache=True, nogil=True)
def _look_up(
    image: Array, left: float, bottom: float, resolution: float, outside: float, xy: Array, out: Array
) -> None:
    rows, columns = image.shape
    for i in range(len(xy)):
        column = (xy[i, 0] - left) / resolution
        row = (xy[i, 1] - bottom) / resolution
        out[i] = image[int(row), int(column)] if 0 <= row < rows and 0 <= column < columns else outside
