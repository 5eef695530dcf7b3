"""The log-distance path loss model of one access point (the manual's equations 1 and 2)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from krp_localization.geometry import Array

_HEIGHT_M = 1.5  # of an access point above the antenna; also keeps the logarithm finite under it
_SCATTER_DB = 5.0
# Weak priors, which decide only when the readings cannot: few of them, or all along one line.
_TYPICAL_POWER_DBM = -50.0
_TYPICAL_SLOPE_DB = 25.0
_PRIOR_SIGMAS = np.array([15.0, 8.0, 10.0, 10.0])
_MOST_STEPS = 100
_TOLERANCE = 1e-5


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
        loudest = np.sort(xy[np.argsort(-levels)[: max(1, len(levels) // 20)]], axis=0)
        median = (loudest[len(loudest) // 2] + loudest[(len(loudest) - 1) // 2]) / 2
        # A little to one side: on the line of a straight drive the gradient across it is zero.
        prior = np.array([_TYPICAL_POWER_DBM, _TYPICAL_SLOPE_DB, *(median + 0.3)])
        return cls(
            *_most_probable(np.ascontiguousarray(xy, float), np.ascontiguousarray(levels, float), prior).tolist()
        )


@njit(cache=True, nogil=True)
def _most_probable(xy: Array, levels: Array, prior: Array) -> Array:
    """The Levenberg-Marquardt method. It is compiled because a map that is being learned needs thousands of fits."""
    best = prior.copy()
    damping = 0.1
    cost, equations = _linearised(xy, levels, prior, best)
    for _ in range(_MOST_STEPS):
        trial = best + _PRIOR_SIGMAS * _solved(equations, damping)
        new_cost, new_equations = _linearised(xy, levels, prior, trial)
        if abs(cost - new_cost) < _TOLERANCE * cost:
            break
        if new_cost < cost:
            best = trial
            cost = new_cost
            equations = new_equations
            damping = damping / 3
        else:
            damping = 10 * damping + 1
    return best


@njit(cache=True, nogil=True)
def _linearised(xy: Array, levels: Array, prior: Array, parameters: Array) -> tuple[float, Array]:
    """The sum of squared errors, and the normal equations (4, 5) of a step in units of the prior's sigmas."""
    power = parameters[0]
    slope = parameters[1]
    x = parameters[2]
    y = parameters[3]
    cost = 0.0
    equations = np.zeros((4, 5))
    row = np.empty(5)
    for i in range(4):
        equations[i, i] = 1.0
        equations[i, 4] = (prior[i] - parameters[i]) / _PRIOR_SIGMAS[i]
        cost += equations[i, 4] ** 2
    for n in range(len(levels)):
        dx = xy[n, 0] - x
        dy = xy[n, 1] - y
        squared = dx * dx + dy * dy + _HEIGHT_M**2
        decades = 0.5 * math.log10(squared)
        gradient = slope / math.log(10) / squared
        row[0] = 1.0
        row[1] = -decades
        row[2] = gradient * dx
        row[3] = gradient * dy
        row[4] = (levels[n] - power + slope * decades) / _SCATTER_DB
        cost += row[4] ** 2
        for i in range(4):
            row[i] *= _PRIOR_SIGMAS[i] / _SCATTER_DB
        for i in range(4):
            for j in range(5):
                equations[i, j] += row[i] * row[j]
    return cost, equations


@njit(cache=True, nogil=True)
def _solved(equations: Array, damping: float) -> Array:
    """Gauss-Jordan elimination, which needs no pivoting here, and compiles much faster than numpy's solver."""
    rows = equations.copy()
    for i in range(4):
        rows[i, i] += damping
    for i in range(4):
        for k in range(4):
            factor = 0.0 if k == i else rows[k, i] / rows[i, i]
            for j in range(5):
                rows[k, j] -= factor * rows[i, j]
    return np.array([rows[i, 4] / rows[i, i] for i in range(4)])
