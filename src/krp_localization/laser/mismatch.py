"""How each beam disagrees with the map, seen from a pose."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.geometry import Array
from krp_localization.laser.sweep import FAR_M, Sweep
from krp_localization.laser.walls import Walls

_ON_WALL_M = 0.08  # how far a return may lie from a wall and still be that wall, at close range
_FURNITURE_SHARE = 0.12  # seeing through furniture, against seeing through a wall
_NO_RETURN_SHARE = 0.5  # glass and dark surfaces swallow beams


def mismatch(walls: Walls, sweep: Sweep, poses: Array, beam_weights: Array) -> Array:
    """Metres (n, m, 3) of surface that the map lacks, of mapped wall that beams went through, and of
    surface that misses the walls by a cell or more.

    One triple for each of `poses` (n, 3) and each row of `beam_weights` (m, beams).
    """
    return _mismatch(*walls, sweep.beams, sweep.centre, poses, beam_weights) * sweep.width


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _mismatch(
    nearest: Array,
    clearance: Array,
    cells: Array,
    placement: Array,
    beams: Array,
    centre: Array,
    poses: Array,
    beam_weights: Array,
) -> Array:
    sums = np.zeros((len(poses), len(beam_weights), 3))
    left, bottom, resolution = placement[0], placement[1], placement[2]
    height, width = nearest.shape
    for i in range(len(poses)):
        cos, sin = math.cos(poses[i, 2]), math.sin(poses[i, 2])
        x = (poses[i, 0] + cos * centre[0] - sin * centre[1] - left) / resolution
        y = (poses[i, 1] + sin * centre[0] + cos * centre[1] - bottom) / resolution
        for k in range(len(beams)):
            dx, dy = cos * beams[k, 0] - sin * beams[k, 1], sin * beams[k, 0] + cos * beams[k, 1]
            reach, returned = beams[k, 2], beams[k, 3] > 0
            length = reach / resolution
            off_wall = loose = 1.0
            column, row = x + dx * length, y + dy * length
            if returned and 0 <= row < height and 0 <= column < width and nearest[int(row), int(column)] >= 0:
                wall = nearest[int(row), int(column)]
                gap_x, gap_y = left + column * resolution - cells[wall, 0], bottom + row * resolution - cells[wall, 1]
                squared = gap_x * gap_x + gap_y * gap_y
                ratio = squared / (_ON_WALL_M**2 + resolution**2 + (0.015 * reach) ** 2)
                off_wall = ratio * ratio / (1 + ratio * ratio)
                loose = squared / (squared + (0.8 * resolution) ** 2 + (0.01 * reach) ** 2)

            # A beam that ends on a wall may graze it on the way, so it is followed less far.
            end = length - (0.1 + 0.02 * reach + (0.3 if off_wall < 0.5 or not returned else 0.0)) / resolution
            through, travelled = 0.0, 0.0
            stands_for = 1 if off_wall > 0.5 else 2 * (k % 2)  # such beams seldom cross a wall, so half of them will do
            while stands_for and travelled < end:
                column, row = x + dx * travelled, y + dy * travelled
                if not (0 <= row < height and 0 <= column < width):
                    break
                room = clearance[int(row), int(column)]
                if room == 0 and travelled * resolution > 0.2:
                    # The piece of wall in the way is narrower than the surface behind it.
                    share = min(travelled * resolution, FAR_M) / min(reach, FAR_M)
                    if cells[nearest[int(row), int(column)], 4] == 0:
                        through = share
                        break
                    through = max(through, share * _FURNITURE_SHARE)
                travelled += max(room - 0.5, 1.0)
            for m in range(len(beam_weights)):
                sums[i, m, 0] += beam_weights[m, k] * (off_wall if returned else 0.0)
                sums[i, m, 1] += beam_weights[m, k] * stands_for * through * (1.0 if returned else _NO_RETURN_SHARE)
                sums[i, m, 2] += beam_weights[m, k] * (loose if returned else 0.0)
    return sums
