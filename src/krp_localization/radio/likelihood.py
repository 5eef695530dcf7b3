"""The log likelihood of a scan in every cell, in one pass over the layers."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from krp_localization.geometry import Array
from krp_localization.radio.layers import SILENCE_STEP, Layers, decoded
from krp_localization.radio.tiles import TILE_CELLS

STRAY_DENSITY = 3e-4  # per dB: how often an access point gives a reading that has nothing to do with the place
_STRAYING_ACCESS_POINTS = 100  # on a site with more, most are far away or seldom heard, and each strays less
MOVED_DENSITY = 1 / 120  # per dB: a moved access point is heard in half of the scans, anywhere over 60 dB
_TAIL = 25.0  # nats; far beyond it the tempered likelihood falls as a power and no longer exponentially
_F: Any = np.float32  # untyped, or the mypy of Python 3.8 never gets through the polynomial below


class Evidence(NamedTuple):
    """A scan's untempered log likelihood (cells,): the `total`, and the part of it from the access points `heard`."""

    total: Array
    heard: Array


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy", inline="always")
def reading_density(error: Array, sigma: Array) -> Array:
    """Per dB: Student's t with 5 degrees of freedom and the standard deviation `sigma`. Takes numbers too."""
    variance = sigma * sigma
    spread = _F(3) * variance + error * error
    return _F(13.23189) * variance * variance * sigma / (spread * spread * spread)


def stray_density(access_points: int) -> float:
    """Per dB, for each of so many `access_points`."""
    return STRAY_DENSITY * min(1.0, _STRAYING_ACCESS_POINTS / access_points) ** 1.5


def log_likelihood(
    layers: Layers,
    cell_count: int,
    levels: Array,
    vote_weights: Array,
    on: Array,
    moved: Array,
    stray: float = STRAY_DENSITY,
) -> Evidence:
    """The evidence (cell_count,), relative to a cell where nothing can be heard.

    `levels` (m,) is NaN where unheard. `vote_weights` (m,) weighs each access point's term, and `on` and `moved` (m,)
    are the probabilities that it still transmits from where it was, and that it is now elsewhere.
    `stray` is the density of readings that have nothing to do with the place.
    """
    total = np.zeros((cell_count // TILE_CELLS, TILE_CELLS), np.float32)
    gains = (1 - moved) / (stray + moved * MOVED_DENSITY)
    _add_heard(
        layers.starts, layers.tiles, layers.codes, levels.astype(_F), vote_weights.astype(_F), gains.astype(_F), total
    )
    heard = total.flatten()
    _add_silent(
        layers.starts,
        layers.tiles,
        layers.silence,
        (np.isnan(levels) * vote_weights * on * SILENCE_STEP).astype(_F),
        total,
    )
    return Evidence(total.ravel(), heard)


def tempered(shortfall: Array, sharpness: float) -> Array:
    """The likelihood, relative to the best, of a place whose log likelihood falls `shortfall` short of it.

    Access points have correlated errors, so their sum is overconfident, and most of all in its tail.
    """
    return np.exp(_F(-_TAIL) * np.log1p(shortfall * _F(sharpness / _TAIL)))


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _log(x: np.float32) -> np.float32:
    """Within 1e-4 of the logarithm. The library's is a call that keeps a loop from being vectorised."""
    bits = _F(x).view(np.int32)
    m = np.int32((bits & 0x7FFFFF) | 0x3F800000).view(np.float32) - _F(1)
    of_mantissa = m * (_F(0.997442) + m * (_F(-0.471281) + m * (_F(0.225685) + m * _F(-0.058752))))
    return _F(np.int32((bits >> 23) - 127)) * _F(0.693147) + of_mantissa


@njit(cache=True, nogil=True, fastmath={"contract", "arcp", "reassoc"}, error_model="numpy")
def _add_heard(
    starts: Array, tiles: Array, codes: Array, levels: Array, vote_weights: Array, gains: Array, total: Array
) -> None:
    for j in np.flatnonzero(~np.isnan(levels)):
        level = levels[j]
        weight = vote_weights[j]
        gain = gains[j]
        for block in range(starts[j], starts[j + 1]):
            means = codes[block, 0]
            sigmas = codes[block, 1]
            chances = codes[block, 2]
            sums = total[tiles[block]]
            for i in range(len(sums)):
                mean, sigma, chance = decoded(means[i], sigmas[i], chances[i])
                sums[i] += weight * _log(_F(1) + gain * chance * reading_density(level - mean, sigma))


@njit(cache=True, nogil=True, fastmath=True)
def _add_silent(starts: Array, tiles: Array, silence: Array, weights: Array, total: Array) -> None:
    for j in np.flatnonzero(weights):
        weight = weights[j]
        for block in range(starts[j], starts[j + 1]):
            costs = silence[block]
            sums = total[tiles[block]]
            for i in range(len(sums)):
                sums[i] -= weight * _F(costs[i])
