"""The dual MCL paper's baseline: the most likely place of each WiFi scan, with no memory and no heading."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.filters.cloud import Cloud, Cluster, summarize
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import WifiField
from krp_localization.radio.floor import Floor


class WifiArgmax:
    """A `WifiFilter` whose cloud is fixed: one particle on each patch of free floor."""

    def __init__(self, grid: OccupancyGrid) -> None:
        centres = Floor(grid).centres
        self.cloud = Cloud(np.pad(centres, ((0, 0), (0, 1))), MclSettings(), np.random.default_rng(0))

    def update(self, field: WifiField, step: Array) -> Cluster:
        """The best patch, with the whole likelihood's covariance."""
        cloud = self.cloud
        cloud.replace(cloud.poses)
        cloud.weigh(field.at(cloud.poses))
        x, y, _ = cloud.poses[cloud.weights.argmax()]
        covariance = summarize(cloud.poses, cloud.weights).covariance + np.diag([0, 0, math.pi**2 / 3])
        return Cluster(np.array([x, y, math.nan]), covariance, 1.0)
