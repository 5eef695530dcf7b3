"""The `mcl` node without its topics: the particle filter, and the requests that replace its belief."""

from __future__ import annotations

from typing import Callable

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan
from krp_localization.filters.mcl import Mcl, MclSettings
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.timeline import OdometryHistory


class ParticleLocalizer:
    """A request for a new belief waits for the next scan, and the latest wins. Use it from one thread.

    `has_news` says whether the latest scan changed the cloud, which is when amcl publishes it.
    """

    def __init__(self, settings: MclSettings, seed: int = 0) -> None:
        self.has_news = False
        self._settings, self._seed = settings, seed
        self._mcl: Mcl | None = None
        self._latest: Estimate | None = None
        self._request: Callable[[Mcl], None] | None = None
        self._odometry = OdometryHistory()

    def on_map(self, grid: OccupancyGrid) -> None:
        """Go on with `grid`, from the same pose."""
        self._mcl = Mcl(grid, self._settings, self._seed)
        self._mcl.warm_up()
        if self._latest is not None and self._request is None:
            self.set_pose(self._latest.pose, self._latest.covariance, self._latest.t)

    def set_pose(self, pose: Array, covariance: Array | None, t: float) -> None:
        """Believe that the robot was at `pose` (3,) at time `t`, or with a `t` of 0 that it is there now."""
        self._request = lambda mcl: mcl.set_pose(self._odometry.carried_on(pose, t), covariance)

    def inject(self, particles: Array, t: float) -> None:
        """Replace the cloud by `particles` (n, 3) of time `t`."""
        if not np.isfinite(particles).all(axis=1).any():
            raise KrpError("ignoring rssi_poses without a finite pose")
        self._request = lambda mcl: mcl.inject(self._odometry.carried_on(particles, t))

    def spread_globally(self) -> None:
        """Forget the pose."""
        self._request = Mcl.spread_globally

    def force_update(self) -> None:
        """Weigh the next scan even if the robot has not moved."""
        if self._mcl is not None:
            self._mcl.force_update()

    def on_scan(self, scan: LaserScan) -> Estimate | None:
        """The pose at the scan's time; None without a map."""
        if self._mcl is None:
            return None
        if np.isfinite(scan.odom).all():
            self._odometry.add(scan.t, scan.odom)
        request, self._request, updates = self._request, None, self._mcl.updates
        if request is not None:
            request(self._mcl)
        estimate = self._mcl.on_scan(scan)
        self.has_news = request is not None or self._mcl.updates > updates
        if np.isfinite(estimate.pose).all():
            self._latest = estimate
        return estimate
