"""A kernel density estimate over poses. scipy's knows no circular axis, and heading is one."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.geometry import Array

# A triweight kernel in three dimensions reaches this many standard deviations, and encloses this volume.
_REACH = math.sqrt(11)
_VOLUME = 64 * math.pi / 315


def pose_density(centres: Array, poses: Array, sigma_m: float, sigma_rad: float) -> Array:
    """The density (n,) at `poses` (n, 3) of equal kernels on `centres` (m, 3), per square metre and radian."""
    reach_m, reach_rad = _REACH * sigma_m, min(_REACH * sigma_rad, math.pi)
    scale = np.array([reach_m, reach_m, reach_rad])
    # Single precision is enough, and twice as fast, once positions are taken from the cloud's own middle.
    middle = np.array([*centres[:, :2].mean(axis=0), 0.0])
    x, y, yaw = np.ascontiguousarray(((centres - middle) / scale).T, np.float32)
    sums = _sum_kernels(x, y, yaw, ((poses - middle) / scale).astype(np.float32), np.float32(math.tau / reach_rad))
    return sums / (len(centres) * _VOLUME * scale.prod())


@njit(cache=True, nogil=True, fastmath=True)
def _sum_kernels(x: Array, y: Array, yaw: Array, poses: Array, full_turn: np.float32) -> Array:
    sums = np.empty(len(poses))
    for i in range(len(poses)):
        here_x, here_y, here_yaw, total = poses[i, 0], poses[i, 1], poses[i, 2], np.float32(0)
        for j in range(len(x)):
            dx, dy, turn = x[j] - here_x, y[j] - here_y, abs(yaw[j] - here_yaw)
            turn = min(turn, full_turn - turn)
            inside = max(np.float32(1) - dx * dx - dy * dy - turn * turn, np.float32(0))
            total += inside * inside * inside
        sums[i] = total
    return sums
