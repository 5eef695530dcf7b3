"""The likelihood of one WiFi scan over the floor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from krp_localization.geometry import Array


@dataclass(frozen=True, eq=False)
class WifiField:
    """Tempered log likelihood (rows, columns), row 0 at the bottom, of the scan taken at time `t`.

    Values are finite, and only their differences have meaning. `origin` is the lower left corner of
    cell (0, 0). `outside` is the value off the grid, where nothing is known.
    """

    t: float
    log_likelihood: Array
    resolution: float
    origin: tuple[float, float]
    outside: float

    def at(self, xy: Array) -> Array:
        """The log likelihood at the positions or poses `xy` (..., 2 or 3), from the cell under each."""
        scaled = np.floor((np.asarray(xy, float)[..., :2] - self.origin) / self.resolution)
        inside = ((scaled >= 0) & (scaled < self.log_likelihood.shape[::-1])).all(axis=-1)
        index = np.where(inside[..., None], scaled, 0).astype(np.intp)
        return np.where(inside, self.log_likelihood[index[..., 1], index[..., 0]], self.outside)
