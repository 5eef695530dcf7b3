"""A sparse histogram over poses, which KLD sampling counts and clustering joins."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.geometry import Array

BIN_M = 0.5
YAW_BINS = 36
_SPAN = 1 << 24  # bins along x and y before keys repeat


@njit(cache=True, nogil=True)
def _key(column: int, row: int, heading: int) -> int:
    return ((column & (_SPAN - 1)) * _SPAN + (row & (_SPAN - 1))) * 64 + heading


@njit(cache=True, nogil=True)
def _slot(keys: Array, key: int) -> int:
    """Where `key` is, or belongs, in an open-addressed table whose size is a power of two."""
    mask = len(keys) - 1
    slot = np.int64((np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(40)) & mask
    while keys[slot] != key and keys[slot] != -1:
        slot = (slot + 1) & mask
    return int(slot)


@njit(cache=True, nogil=True)
def assign_bins(poses: Array) -> tuple[Array, Array]:
    """The bin (n,) of each of `poses` (n, 3), and the table of keys (slots,) that those bins index; -1 is empty."""
    size = 64
    while size < 2 * len(poses):
        size *= 2
    keys = np.full(size, -1, np.int64)
    bins = np.empty(len(poses), np.int64)
    for i in range(len(poses)):
        heading = math.floor(poses[i, 2] * (YAW_BINS / math.tau)) % YAW_BINS
        key = _key(math.floor(poses[i, 0] / BIN_M), math.floor(poses[i, 1] / BIN_M), heading)
        bins[i] = _slot(keys, key)
        keys[bins[i]] = key
    return bins, keys


@njit(cache=True, nogil=True)
def heaviest_cluster(bins: Array, keys: Array, weights: Array) -> Array:
    """Which particles (n,) lie in the heaviest group of touching bins."""
    mass = np.zeros(len(keys))
    for i in range(len(bins)):
        mass[bins[i]] += weights[i]
    # A bin that resampling would all but surely empty must not bridge two clusters.
    least = 0.1 / len(bins)
    labels = np.full(len(keys), -1, np.int32)
    stack = np.empty(len(bins), np.int64)
    best, best_mass = -1, 0.0
    for seed in bins:
        if labels[seed] >= 0 or mass[seed] < least:
            continue
        labels[seed], stack[0], height, total = seed, seed, 1, 0.0
        while height:
            height -= 1
            total += mass[stack[height]]
            key = keys[stack[height]]
            column, row, heading = key // (64 * _SPAN), key // 64 % _SPAN, key % 64
            for k in range(27):
                slot = _slot(keys, _key(column + k // 9 - 1, row + k // 3 % 3 - 1, (heading + k % 3 - 1) % YAW_BINS))
                if labels[slot] < 0 and mass[slot] >= least:
                    labels[slot], stack[height] = seed, slot
                    height += 1
        if total > best_mass:
            best, best_mass = seed, total
    return labels[bins] == best
