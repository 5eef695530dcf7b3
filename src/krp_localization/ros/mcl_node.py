"""`mcl`: the particle filter behind amcl's topics, services, tf and parameter names."""

from __future__ import annotations

from collections import deque
from typing import Callable

import numpy as np
import rospy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.srv import SetMap, SetMapRequest
from std_srvs.srv import Empty

from krp_localization.errors import KrpError
from krp_localization.events import LaserScan
from krp_localization.filters.mcl import Mcl, MclSettings
from krp_localization.formats.messages import occupancy_grid
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.ros.conversion import PackedPoses, initial_pose, planar_poses, require_frame
from krp_localization.ros.map_source import MapSource
from krp_localization.ros.node import every_second, parameter, settings_from_parameters, surviving_bad_input, warn
from krp_localization.ros.pose_output import PoseOutput
from krp_localization.ros.scan_source import ScanSource
from krp_localization.ros.transforms import Frames, Transforms
from krp_localization.ros.worker import Worker

Restart = Callable[[Mcl, Array], None]  # given the filter and the odometry of the scan that follows


class MclNode:
    """Only the worker touches the filter. A request for a new belief waits for the next scan, and the latest wins."""

    def __init__(self) -> None:
        self._settings = settings_from_parameters(MclSettings)
        self._frames = Frames.from_parameters()
        self._tf_broadcast = parameter("tf_broadcast", True)
        self._mcl: Mcl | None = None
        self._belief: tuple[Array, Array, float] | None = _start_pose()  # pose, covariance, time
        self._restart: deque[Restart] = deque(maxlen=1)
        self._worker = Worker()
        self._output = PoseOutput(self._frames)
        self._transforms = Transforms(self._frames)
        self._maps = MapSource(self._frames.map, self._on_map, serve=True)
        self._scans = ScanSource(self._transforms)
        self._scans.start(lambda scan: self._worker.submit(("scan", scan.sensor), self._update, scan))
        rospy.Subscriber("initialpose", PoseWithCovarianceStamped, self._on_initial_pose)
        rospy.Subscriber("rssi_poses", PackedPoses, self._on_particles)
        rospy.Service("global_localization", Empty, self._on_global_localization)
        rospy.Service("request_nomotion_update", Empty, self._on_nomotion_update)
        rospy.Service("set_map", SetMap, self._on_set_map)
        every_second(self._check_inputs)

    def _update(self, scan: LaserScan) -> None:
        mcl = self._mcl
        if mcl is None:
            return
        updates, restarted = mcl.updates, bool(self._restart)
        if restarted:
            self._restart.pop()(mcl, scan.odom)
        estimate = mcl.on_scan(scan)
        self._belief = estimate.pose, estimate.covariance, scan.t
        if self._tf_broadcast:
            self._output.correct(estimate.pose, scan.odom)
            self._output.broadcast(scan.t)
        if restarted or mcl.updates > updates:
            self._output.publish(estimate)

    def _on_map(self, grid: OccupancyGrid) -> None:
        self._worker.submit("map", self._use_map, grid)

    def _use_map(self, grid: OccupancyGrid) -> None:
        self._mcl = Mcl(grid, self._settings)
        self._mcl.warm_up()
        if self._belief is not None and not self._restart:
            self._set_pose(*self._belief)
        rospy.loginfo("localizing on a map of %d x %d cells", *grid.cells.shape[::-1])

    def _set_pose(self, pose: Array, covariance: Array, t: float) -> None:
        self._restart.append(lambda mcl, odom: mcl.set_pose(self._transforms.carried_on(pose, t, odom), covariance))

    @surviving_bad_input()
    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        pose, covariance = initial_pose(message, self._frames.map)
        self._set_pose(pose, covariance, message.header.stamp.to_sec())
        rospy.loginfo("setting the pose to %.2f %.2f %.2f", *pose)

    @surviving_bad_input()
    def _on_particles(self, message: PackedPoses) -> None:
        require_frame(message.header, self._frames.map, "rssi_poses")
        poses, t = planar_poses(message), message.header.stamp.to_sec()
        if not np.isfinite(poses).all(axis=1).any():
            raise KrpError("ignoring rssi_poses without a finite pose")
        self._restart.append(lambda mcl, odom: mcl.inject(self._transforms.carried_on(poses, t, odom)))

    def _on_global_localization(self, _: object) -> tuple:
        self._restart.append(lambda mcl, _: mcl.spread_globally())
        return ()

    def _on_nomotion_update(self, _: object) -> tuple:
        self._worker.submit("nomotion", self._force_update)
        return ()

    def _force_update(self) -> None:
        if self._mcl is not None:
            self._mcl.force_update()

    def _on_set_map(self, request: SetMapRequest) -> bool:
        with surviving_bad_input():
            pose, covariance = initial_pose(request.initial_pose, self._frames.map)
            self._maps.take(occupancy_grid(request.map))
            # Behind the map, or a scan that is still waiting would spend the pose on the old filter.
            self._worker.submit("pose", self._set_pose, pose, covariance, request.initial_pose.header.stamp.to_sec())
            return True
        return False

    def _check_inputs(self) -> None:
        for fault in filter(None, (self._maps.fault(), self._scans.fault())):
            warn(fault)


def _start_pose() -> tuple[Array, Array, float] | None:
    """amcl's start pose, if any of it is given. Otherwise the filter starts spread over the map."""
    names = [f"initial_pose_{axis}" for axis in "xya"]
    if not any(rospy.has_param(f"~{name}") for name in names):
        return None
    pose = np.array([parameter(name, 0.0) for name in names])
    variances = [parameter(f"initial_cov_{axes}", sigma**2) for axes, sigma in (("xx", 0.5), ("yy", 0.5), ("aa", 0.26))]
    return pose, np.diag(variances), 0.0
