"""Monte Carlo localization on a map, from lasers, sonars and landmarks."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.estimate import Cause, Estimate, State
from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.augmented import LikelihoodAverages
from krp_localization.filters.cloud import Cloud
from krp_localization.filters.sensors.beam import BeamModel
from krp_localization.filters.sensors.landmarks import LandmarkModel, Sightings
from krp_localization.filters.sensors.likelihood_field import LikelihoodField
from krp_localization.filters.sensors.map_correlation import MapCorrelation
from krp_localization.filters.sensors.model import Agreement, SensorModel
from krp_localization.filters.sensors.sonar import Echo, SonarModel
from krp_localization.filters.settings import MclSettings
from krp_localization.filters.sources import UniformSource, around_pose
from krp_localization.filters.trust import CloudJudge
from krp_localization.geometry import Array, between, compose, wrap
from krp_localization.grid import OccupancyGrid
from krp_localization.laser.distance import wall_distances

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

__all__ = ["Mcl", "MclSettings"]

_LASER_MODELS = {"likelihood_field": LikelihoodField, "beam": BeamModel, "map_correlation": MapCorrelation}
_DEFAULTS = MclSettings()


class Mcl:
    """A `Localizer` that starts spread over the map. Deterministic for a seed; not thread-safe.

    `on_scan` takes a LaserScan, an Echo or Sightings, in any mix. `source` gives the particles that augmented MCL
    draws afresh. `updates` counts the readings that have weighed the cloud.
    """

    def __init__(
        self, grid: OccupancyGrid, settings: MclSettings = _DEFAULTS, seed: int = 0, source: UniformSource | None = None
    ) -> None:
        self.settings = settings
        self.updates = 0
        self._rng = np.random.default_rng(seed)
        self._source = source or UniformSource(grid)
        distances = wall_distances(grid)
        laser_model: Any = _LASER_MODELS[settings.laser_model_type.replace("_prob", "")]
        self._laser: SensorModel = laser_model(grid, distances, settings)
        self._other_models: dict[type, SensorModel] = {
            Echo: SonarModel(grid, distances, settings),
            Sightings: LandmarkModel(settings),
        }
        self._averages = LikelihoodAverages(settings.recovery_alpha_slow, settings.recovery_alpha_fast)
        self.spread_globally()

    def _restart(self, poses: Array, given: bool = False) -> None:
        self._cloud = Cloud(poses, self.settings, self._rng)
        self._cluster = self._cloud.best_cluster()
        self._judge, self._was_given_pose = CloudJudge(given), given
        self._odom: Array | None = None  # where the odometry stood when the cloud last moved
        self._latest_odom: Array | None = None
        self.force_update()

    @property
    def particles(self) -> Array:
        """The cloud (n, 3) at the latest update."""
        return self._cloud.poses

    def spread_globally(self) -> None:
        """Forget the pose, and draw the whole cloud afresh."""
        self._restart(self._source.draw(self.settings.max_particles, None, self._rng))

    def set_pose(self, pose: ArrayLike, covariance: ArrayLike | None = None) -> None:
        """Believe that the robot is at `pose` (3,), give or take `covariance` (3, 3), at the next scan."""
        self._restart(around_pose(pose, covariance, self.settings.max_particles, self._rng), given=True)

    def inject(self, poses: ArrayLike) -> None:
        """Replace the cloud by `poses` (n, 3), of the next scan's time. Those that are not finite are left out."""
        poses = np.asarray(poses, float).reshape(-1, 3)
        poses = poses[np.isfinite(poses).all(axis=1)]
        if not len(poses):
            raise KrpError("there is no finite pose among the particles to inject")
        self._restart(self._rng.permutation(poses)[: self.settings.max_particles])

    def force_update(self) -> None:
        """Weigh each sensor's next reading even if the robot has not moved."""
        self._odom_at_update: dict[str, Array] = {}

    def warm_up(self) -> None:
        """Compile the hot loops now, so that the first scan need not wait. The belief is untouched."""
        cells = np.pad(np.zeros((8, 8), np.int8), 1, constant_values=100)
        rehearsal = Mcl(OccupancyGrid(cells, 0.5, (0.0, 0.0)), self.settings)
        for x in (0.0, 1.0) * self.settings.resample_interval:
            rehearsal.force_update()
            rehearsal.on_scan(LaserScan(x, np.ones(8), np.arange(8.0), 0.0, 5.0, np.array([x, 0.0, 0.0])))

    def on_wifi(self, scan: WifiScan) -> None:
        """Pass a WiFi scan to the source of fresh particles."""
        self._source.on_wifi(scan)

    def on_scan(self, scan: LaserScan) -> Estimate:
        """Update if the robot has moved far enough, and answer with the best cluster's pose at the scan's time."""
        if not (np.isfinite(scan.odom).all() and np.isfinite(scan.mount).all()):
            unknown = np.full(3, math.nan)
            return Estimate.of(
                scan.t, unknown, self._cluster.covariance, Cause.BAD_ODOMETRY.status("the odometry is not finite")
            )
        if self._odom is None or self._latest_odom is None:
            self._odom = self._latest_odom = scan.odom
        model = self._other_models.get(type(scan), self._laser)
        usable = model.can_use(scan)
        predicted = pose = compose(self._cluster.pose, between(self._odom, scan.odom))
        # The same view again is no new evidence, so each sensor waits for the robot to move.
        if usable and self._has_moved(self._odom_at_update.get(scan.sensor), scan.odom):
            self._update(model, scan)
            pose = self._cluster.pose
        elif not usable and self._has_moved(self._odom, scan.odom):
            self._follow(scan.odom)
            self._cluster = self._cloud.best_cluster()._replace(pose=predicted)
        driven, self._latest_odom = math.dist(self._latest_odom[:2], scan.odom[:2]), scan.odom
        agreement = model.agreement(pose, scan) if usable else Agreement()
        status = self._judge.state(self._cluster, agreement, driven, math.dist(pose[:2], predicted[:2]))
        if status.state is State.LOCALIZED and (doubt := self._source.doubt(scan.t, pose)):
            status = Cause.WIFI_DISAGREES.status(doubt)
        particles, weights = self._cloud.poses, self._cloud.weights
        return Estimate.of(scan.t, pose, self._cluster.covariance, status, particles, weights, agreement.laser_fit)

    def _update(self, model: SensorModel, scan: LaserScan) -> None:
        cloud = self._cloud
        self._follow(scan.odom)
        self._averages.add(cloud.weigh(model.log_likelihood(cloud.poses, scan)))
        self._cluster = cloud.best_cluster()
        self._odom_at_update[scan.sensor] = scan.odom
        self.updates += 1
        if self.updates % self.settings.resample_interval == 0:
            fresh = self._rng.binomial(self.settings.max_particles, self._averages.fresh_share)
            cloud.resample(self._source.draw(fresh, scan, self._rng) if fresh else None)

    def _follow(self, odom: Array) -> None:
        self._cloud.move(between(odom if self._odom is None else self._odom, odom))
        self._odom = odom

    def _has_moved(self, since: Array | None, odom: Array) -> bool:
        if since is None:
            return True
        x, y, turn = (odom - since).tolist()
        return math.hypot(x, y) >= self.settings.update_min_d or abs(wrap(turn)) >= self.settings.update_min_a
