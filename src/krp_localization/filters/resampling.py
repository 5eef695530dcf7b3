"""Stochastic universal sampling, and how many particles KLD sampling asks for."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.geometry import Array

_GOLDEN = (math.sqrt(5) - 1) / 2


@njit(cache=True, nogil=True)
def universal_sample(weights: Array, count: int, offset: float) -> Array:
    """Ascending indices (count,) under evenly spaced pointers into `weights` (n,). `offset` is uniform in [0, 1)."""
    # Each particle marks the first pointer beyond it; a running sum then needs no unpredictable branch.
    passed = np.zeros(count + 1, np.int64)
    scale, reach = count / weights.sum(), 0.0
    for i in range(len(weights) - 1):
        reach += weights[i]
        passed[min(max(math.ceil(reach * scale - offset), 0), count)] += 1
    return np.cumsum(passed[:count])


@njit(cache=True, nogil=True)
def kld_bound(occupied_bins: int, error: float, quantile: float) -> int:
    """Samples that keep the Kullback-Leibler divergence under `error`, by Wilson and Hilferty's chi-square quantile."""
    if occupied_bins < 2:
        return 1
    spread = 2 / (9 * (occupied_bins - 1))
    return math.ceil((occupied_bins - 1) / (2 * error) * (1 - spread + math.sqrt(spread) * quantile) ** 3)


@njit(cache=True, nogil=True)
def kld_count(drawn_bins: Array, least: int, error: float, quantile: float) -> int:
    """How many of the draws that fell in `drawn_bins` (most,) are needed, `least` at least."""
    most = len(drawn_bins)
    seen = np.zeros(drawn_bins.max() + 1, np.bool_)
    occupied, needed, place = 0, least, 0.0
    for count in range(1, most):
        # Golden-ratio steps visit the sorted draws evenly, wherever the count stops.
        place = place + _GOLDEN - math.floor(place + _GOLDEN)
        visited = drawn_bins[int(place * most)]
        if not seen[visited]:
            seen[visited] = True
            occupied += 1
            needed = max(least, kld_bound(occupied, error, quantile))
        if count >= needed:
            return count
        if needed >= most:
            break
    return most
