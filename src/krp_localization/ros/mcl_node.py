"""`mcl`: the particle filter behind amcl's topics, services, tf and parameter names."""

from __future__ import annotations

from typing import Callable

import rospy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.srv import SetMap, SetMapRequest
from std_srvs.srv import Empty

from krp_localization.events import LaserScan
from krp_localization.filters.particle_localizer import ParticleLocalizer
from krp_localization.filters.settings import MclSettings
from krp_localization.grid import OccupancyGrid
from krp_localization.inputs.clock import Instant
from krp_localization.messages import occupancy_grid, seconds
from krp_localization.ros.conversion import PackedPoses, initial_pose, planar_poses, require_frame
from krp_localization.ros.map_source import MapSource
from krp_localization.ros.node import every_second, now, parameters, settings_from_parameters, surviving_bad_input, warn
from krp_localization.ros.pose_output import PoseOutput
from krp_localization.ros.scan_source import ScanSource
from krp_localization.ros.transforms import Transforms
from krp_localization.ros.worker import Worker
from krp_localization.runtime.parameters import MclParameters


class MclNode:
    """Only the worker touches the filter."""

    def __init__(self) -> None:
        given = self._parameters = parameters(MclParameters)
        self._localizer = ParticleLocalizer(settings_from_parameters(MclSettings))
        if given.start:
            self._localizer.set_pose(*given.start, 0.0)
        self._worker, self._output = Worker(), PoseOutput(given)
        scans = ScanSource(Transforms(given.frames), given)
        self._health = scans.health
        self._maps = MapSource(given)
        self._maps.start(self._on_map, serve=True, guess_floor=True)
        scans.start(lambda scan, arrival: self._worker.submit(("scan", scan.sensor), self._update, scan, arrival))
        rospy.Subscriber("initialpose", PoseWithCovarianceStamped, self._on_initial_pose)
        rospy.Subscriber("rssi_poses", PackedPoses, self._on_particles)
        self._serve("global_localization", self._localizer.spread_globally)
        self._serve("request_nomotion_update", self._localizer.force_update)
        rospy.Service("set_map", SetMap, self._on_set_map)
        every_second(self._check_inputs)

    def _serve(self, name: str, job: Callable[[], None]) -> None:
        def handle(_: object) -> tuple:
            self._worker.submit(name, job)
            return ()

        rospy.Service(name, Empty, handle)

    def _update(self, scan: LaserScan, arrival: Instant) -> None:
        estimate = self._localizer.on_scan(scan)
        self._health.on_answered(arrival)
        if estimate is not None and self._parameters.tf_broadcast:
            self._output.correct(estimate, scan.odom)
        if estimate is not None and self._localizer.has_news:
            self._output.publish(estimate)

    def _on_map(self, grid: OccupancyGrid) -> None:
        self._health.has_map = True
        self._worker.submit("map", self._localizer.on_map, grid)
        rospy.loginfo("localizing on a map of %d x %d cells", *grid.cells.shape[::-1])

    @surviving_bad_input()
    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        pose, covariance, t = initial_pose(message, self._parameters.frames.map)
        self._worker.submit("pose", self._localizer.set_pose, pose, covariance, t)
        rospy.loginfo("setting the pose to %.2f %.2f %.2f", *pose)

    @surviving_bad_input()
    def _on_particles(self, message: PackedPoses) -> None:
        require_frame(message.header, self._parameters.frames.map, "rssi_poses")
        self._worker.submit("particles", self._localizer.inject, planar_poses(message), seconds(message.header.stamp))

    def _on_set_map(self, request: SetMapRequest) -> bool:
        with surviving_bad_input():
            start = initial_pose(request.initial_pose, self._parameters.frames.map)
            self._maps.take(occupancy_grid(request.map))
            self._worker.submit("pose", self._localizer.set_pose, *start)
            return True
        return False

    def _check_inputs(self) -> None:
        if fault := self._health.fault(now()):
            warn(f"{fault.reason}: {fault.cause.advice}")
