"""Where fresh particles come from: anywhere, the WiFi likelihood, or the ring around a landmark."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.sensors.landmarks import Sightings
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import Array, compose, inverse, wrap
from krp_localization.grid import FREE, OccupancyGrid

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class UniformSource:
    """Any free cell, any heading. The other sources fall back on this while they know no better."""

    def __init__(self, grid: OccupancyGrid) -> None:
        self._grid = grid
        self._free = np.flatnonzero(grid.cells == FREE).astype(np.uint32)
        if not len(self._free):
            raise KrpError("the map has no free cell: check its negate and free_thresh")

    def on_wifi(self, scan: WifiScan) -> None:
        """Take a WiFi scan."""

    def doubt(self, t: float, pose: Array) -> str:
        """Why what this source knows speaks against `pose` (3,) at time `t`; empty if it does not."""
        return ""

    def draw(self, count: int, reading: LaserScan | None, rng: np.random.Generator) -> Array:
        """Poses (count, 3) for a robot whose latest reading, if it has one, is `reading`."""
        rows, columns = np.divmod(rng.choice(self._free, count), self._grid.cells.shape[1])
        xy = (np.column_stack([columns, rows]) + rng.random((count, 2))) * self._grid.resolution + self._grid.origin
        return with_any_heading(xy, rng)


class RingSource(UniformSource):
    """Poses from which a sighted landmark would appear at the measured range and bearing."""

    def __init__(self, grid: OccupancyGrid, settings: MclSettings) -> None:
        super().__init__(grid)
        self._settings = settings

    def draw(self, count: int, reading: LaserScan | None, rng: np.random.Generator) -> Array:
        """Poses (count, 3), each on the ring of one of the sightings in `reading`."""
        if not (isinstance(reading, Sightings) and len(reading.usable())):
            return super().draw(count, reading, rng)
        chosen = rng.choice(reading.usable(), count)
        around = rng.uniform(-math.pi, math.pi, count)
        radius = rng.normal(reading.ranges[chosen], self._settings.landmark_sigma_range)
        bearing = rng.normal(reading.angles[chosen], self._settings.landmark_sigma_bearing)
        xy = reading.landmarks[chosen] + radius[:, None] * np.column_stack([np.cos(around), np.sin(around)])
        return compose(np.column_stack([xy, around - math.pi - bearing]), inverse(reading.mount))


def with_any_heading(xy: Array, rng: np.random.Generator) -> Array:
    """Poses (n, 3) at the positions `xy` (n, 2)."""
    return np.column_stack([xy[:, :2], rng.uniform(-math.pi, math.pi, len(xy))])


def around_pose(pose: ArrayLike, covariance: ArrayLike | None, count: int, rng: np.random.Generator) -> Array:
    """Poses (count, 3) from the Gaussian at `pose` (3,). By default, 0.25 m and 0.15 rad wide."""
    mean = np.asarray(pose, float)
    spread = np.diag([0.25, 0.25, 0.15]) ** 2 if covariance is None else np.asarray(covariance, float)
    if mean.shape != (3,) or spread.shape != (3, 3) or not (np.isfinite(mean).all() and np.isfinite(spread).all()):
        raise KrpError(f"a start pose needs a finite x, y and yaw and a finite 3 x 3 covariance, not {mean.tolist()}")
    poses = rng.multivariate_normal(mean, spread, count, check_valid="ignore")
    poses[:, 2] = wrap(poses[:, 2])
    return poses


def starting_poses(grid: OccupancyGrid, pose: ArrayLike | None, count: int, rng: np.random.Generator) -> Array:
    """Poses (count, 3) about `pose` (3,), or without one all over the map."""
    return UniformSource(grid).draw(count, None, rng) if pose is None else around_pose(pose, None, count, rng)
