"""What the three laser models share: the choice of beams, and the check of one pose."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.events import LaserScan
from krp_localization.filters.sensors.model import Agreement
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import Array, compose
from krp_localization.grid import OccupancyGrid
from krp_localization.laser.distance import ray_length

_ON_WALL_M = 0.2
_THROUGH_M = 0.5
# A return from open floor is more often a person or a box than a wrong pose.
_CLUTTER_VOTE = 0.25
_FEWEST_RETURNS = 5


class LaserModel:
    """`distances` (rows, columns) are the grid's wall distances."""

    def __init__(self, grid: OccupancyGrid, distances: Array, settings: MclSettings) -> None:
        self.grid, self.distances, self.settings = grid, distances, settings

    def reach(self, scan: LaserScan) -> float:
        """Metres from which on a range means no return."""
        limit = self.settings.laser_max_range
        return float(min(scan.range_max, limit) if limit > 0 else scan.range_max)

    def beams(self, scan: LaserScan, misses: bool = False) -> tuple[Array, Array]:
        """Ranges and angles (k,) of evenly chosen valid beams. With `misses`, those without a return are in, as inf."""
        return _choose(
            np.ascontiguousarray(scan.ranges, float),
            np.ascontiguousarray(scan.angles, float),
            float(max(scan.range_min, self.settings.laser_min_range)),
            self.reach(scan),
            self.settings.laser_max_beams,
            misses,
        )

    def can_use(self, scan: LaserScan) -> bool:
        """Whether any beam has a return."""
        return len(self.beams(scan)[0]) > 0

    def agreement(self, pose: Array, scan: LaserScan) -> Agreement:
        """Returns on walls vote for `pose`, beams through walls against it, and returns from open floor a little."""
        ranges, angles = self.beams(scan)
        if len(ranges) < _FEWEST_RETURNS:
            return Agreement()
        x, y, yaw = compose(pose, scan.mount).tolist()
        (left, bottom), resolution = self.grid.origin, float(self.grid.resolution)
        on_wall, through = _count_votes(self.distances, resolution, x - left, y - bottom, ranges, angles + yaw)
        against = through + _CLUTTER_VOTE * (len(ranges) - on_wall - through)
        return Agreement(on_wall / (on_wall + against), len(ranges), on_wall / len(ranges))


@njit(cache=True, nogil=True)
def _choose(ranges: Array, angles: Array, nearest: float, reach: float, most: int, misses: bool) -> tuple[Array, Array]:
    valid = np.flatnonzero((ranges > 0) & (ranges >= nearest) & ((ranges < reach) | misses))
    count = min(most, len(valid))
    chosen_ranges, chosen_angles = np.empty(count), np.empty(count)
    for k in range(count):
        beam = valid[int((k + 0.5) * len(valid) / count)]
        chosen_ranges[k] = ranges[beam] if ranges[beam] < reach else math.inf
        chosen_angles[k] = angles[beam]
    return chosen_ranges, chosen_angles


@njit(cache=True, nogil=True)
def _count_votes(
    distances: Array, resolution: float, x: float, y: float, ranges: Array, headings: Array
) -> tuple[int, int]:
    rows, columns = distances.shape
    on_wall = through = 0
    for k in range(len(ranges)):
        column = (x + ranges[k] * math.cos(headings[k])) / resolution
        row = (y + ranges[k] * math.sin(headings[k])) / resolution
        if 0 <= row < rows and 0 <= column < columns and distances[int(row), int(column)] <= _ON_WALL_M:
            on_wall += 1
        elif ray_length(distances, resolution, x, y, headings[k], ranges[k] - _THROUGH_M) < math.inf:
            through += 1
    return on_wall, through
