"""Plain MCL with the WiFi likelihood as its only sensor model."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from krp_localization.filters.cloud import Cloud, Cluster, summarize
from krp_localization.filters.settings import MclSettings
from krp_localization.filters.sources import starting_poses
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import WifiField


class WifiMcl:
    """A `WifiFilter` that starts about `initial_pose` (3,), or spread over the map."""

    def __init__(
        self, grid: OccupancyGrid, settings: MclSettings, seed: int = 0, initial_pose: ArrayLike | None = None
    ) -> None:
        rng = np.random.default_rng(seed)
        self.cloud = Cloud(starting_poses(grid, initial_pose, settings.max_particles, rng), settings, rng)

    def update(self, field: WifiField, step: Array) -> Cluster:
        """Move, weigh, resample."""
        cloud = self.cloud
        cloud.move(step)
        cloud.weigh(field.at(cloud.poses))
        cluster = summarize(cloud.poses, cloud.weights)
        cloud.resample()
        return cluster
