"""The path loss model of one access point (the manual's equations 1 and 2)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from krp_localization.geometry import Array

_HEIGHT_M = 1.5  # of an access point above the antenna; also keeps the logarithm finite under it
_SCATTER_DB = 5.0
# Weak priors, which decide only when the readings cannot: few of them, or all along one line.
_TYPICAL_POWER_DBM, _TYPICAL_SLOPE_DB = -50.0, 25.0
_PRIOR_SIGMAS = np.array([15.0, 8.0, 10.0, 10.0])


class PathLoss(NamedTuple):
    """`power` is P0, the level in dBm at 1 m; `slope` is k, the dB lost a decade; (x, y) is the access point."""

    power: float
    slope: float
    x: float
    y: float

    def level_at(self, xy: Array) -> Array:
        """The level (n,) in dBm at `xy` (n, 2)."""
        return self.power - 0.5 * self.slope * np.log10(self._squared_distance(xy))

    def _squared_distance(self, xy: Array) -> Array:
        return (xy[:, 0] - self.x) ** 2 + (xy[:, 1] - self.y) ** 2 + _HEIGHT_M**2

    @classmethod
    def fit(cls, xy: Array, levels: Array) -> PathLoss:
        """The most probable parameters, given `levels` (n,) heard at `xy` (n, 2)."""
        loudest = np.argsort(-levels)[: max(1, len(levels) // 20)]
        # A little to one side: on the line of a straight drive the gradient across it is zero.
        prior = np.array([_TYPICAL_POWER_DBM, _TYPICAL_SLOPE_DB, *(np.median(xy[loudest], axis=0) + 0.3)])

        def errors(parameters: Array) -> Array:
            return np.append(
                (cls(*parameters).level_at(xy) - levels) / _SCATTER_DB, (parameters - prior) / _PRIOR_SIGMAS
            )

        def jacobian(parameters: Array) -> Array:
            model = cls(*parameters)
            squared = model._squared_distance(xy)
            by_position = (xy - parameters[2:]) * (model.slope / np.log(10) / squared)[:, None]
            of_levels = np.column_stack([np.ones(len(xy)), -0.5 * np.log10(squared), by_position])
            return np.vstack([of_levels / _SCATTER_DB, np.diag(1 / _PRIOR_SIGMAS)])

        return cls(*least_squares(errors, prior, jacobian, method="lm", x_scale=_PRIOR_SIGMAS, ftol=1e-4).x)
