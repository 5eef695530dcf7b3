"""Odometry motion models: where the particles may be after the wheels report a step."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import Array, wrap

# Under this many metres a step's direction is encoder noise.
_ON_THE_SPOT_M = 0.01


def sample_motion(poses: Array, step: Array, settings: MclSettings, rng: np.random.Generator) -> Array:
    """A noisy successor (n, 3) of each of `poses` (n, 3). `step` (3,) is the odometry's change, seen from its start."""
    distance, direction, turn = math.hypot(step[0], step[1]), math.atan2(step[1], step[0]), float(step[2])
    noise = _normal_noise(len(poses), rng)
    model = _omnidirectional if settings.odom_model_type.startswith("omni") else _differential
    bearing, along, across, turns = model(distance, direction, turn, settings, noise)
    # Single precision, because numpy's sine is then vectorised and ten times faster.
    heading = poses[:, 2].astype(np.float32) + bearing
    return _displace(poses, np.cos(heading), np.sin(heading), along, across, turns)


def _normal_noise(count: int, rng: np.random.Generator) -> Array:
    """Standard normal numbers (3, count) by Box and Muller's method, which vectorises where numpy's own does not."""
    uniform = rng.random((2, (3 * count + 1) // 2), np.float32)
    radius, angle = np.sqrt(-2 * np.log(1 - uniform[0])), uniform[1] * np.float32(math.tau)
    return np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])[: 3 * count].reshape(3, count)


def _differential(
    distance: float, direction: float, turn: float, settings: MclSettings, noise: Array
) -> tuple[Array, Array, Array, Array]:
    """Turn, drive, turn: algorithm 2 of the map matching assignment."""
    s = settings
    turned_first = _turn_size(direction) if distance > _ON_THE_SPOT_M else 0.0
    turned_last = _turn_size(turn - direction) if distance > _ON_THE_SPOT_M else abs(turn)
    first = noise[0] * math.sqrt(s.odom_alpha1 * turned_first**2 + s.odom_alpha2 * distance**2)
    along = noise[1] * math.sqrt(s.odom_alpha3 * distance**2 + s.odom_alpha4 * (turned_first**2 + turned_last**2))
    last = noise[2] * math.sqrt(s.odom_alpha1 * turned_last**2 + s.odom_alpha2 * distance**2)
    return direction + first, distance + along, np.zeros_like(along), turn + first + last


def _omnidirectional(
    distance: float, direction: float, turn: float, settings: MclSettings, noise: Array
) -> tuple[Array, Array, Array, Array]:
    """Independent errors along the step, across it and in heading."""
    s = settings
    along = noise[0] * math.sqrt(s.odom_alpha3 * distance**2 + s.odom_alpha4 * turn**2)
    across = noise[1] * math.sqrt(s.odom_alpha5 * distance**2 + s.odom_alpha4 * turn**2)
    turns = noise[2] * math.sqrt(s.odom_alpha1 * turn**2 + s.odom_alpha2 * distance**2)
    return np.full_like(along, direction), distance + along, across, turn + turns


def _turn_size(angle: float) -> float:
    """Radians from straight ahead or straight back, since reversing takes no half turn."""
    size = abs(wrap(angle))
    return min(size, math.pi - size)


@njit(cache=True, nogil=True)
def _displace(poses: Array, cos: Array, sin: Array, along: Array, across: Array, turns: Array) -> Array:
    moved = np.empty((len(poses), 3))
    for i in range(len(poses)):
        moved[i, 0] = poses[i, 0] + cos[i] * along[i] - sin[i] * across[i]
        moved[i, 1] = poses[i, 1] + sin[i] * along[i] + cos[i] * across[i]
        yaw = poses[i, 2] + turns[i]
        moved[i, 2] = yaw - math.tau * np.floor(yaw / math.tau + 0.5)
    return moved
