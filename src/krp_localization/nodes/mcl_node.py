"""`mcl`: the particle filter behind amcl's topics, services, tf and parameter names."""

from __future__ import annotations

from typing import Any, Callable

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.srv import SetMap
from std_srvs.srv import Empty

from krp_localization.events import LaserScan
from krp_localization.filters.particle_localizer import ParticleLocalizer
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.inputs.clock import Instant
from krp_localization.messages import occupancy_grid
from krp_localization.nodes.binding import Binding
from krp_localization.nodes.conversion import initial_pose, require_frame
from krp_localization.nodes.map_source import MapSource
from krp_localization.nodes.parameters import (
    parameters,
    settings_from_parameters,
)
from krp_localization.nodes.pose_output import PoseOutput
from krp_localization.nodes.process import every_second, logger, surviving_bad_input, warn
from krp_localization.nodes.scan_source import ScanSource
from krp_localization.nodes.worker import Worker
from krp_localization.runtime.parameters import MclParameters


class MclNode:
    """Only the worker touches the filter."""

    def __init__(self, ros: Binding) -> None:
        self._ros = ros
        given = self._parameters = parameters(ros, MclParameters)
        self._localizer = ParticleLocalizer(settings_from_parameters(ros, MclSettings))
        if given.start:
            self._localizer.set_pose(*given.start, 0.0)
        self._worker, self._output = Worker(), PoseOutput(ros, given)
        scans = ScanSource(ros, ros.transforms(given.frames), given)
        self._health = scans.health
        self._maps = MapSource(ros, given)
        self._maps.start(self._on_map, serve=True, guess_floor=True)
        scans.start(lambda scan, arrival: self._worker.submit(("scan", scan.sensor), self._update, scan, arrival))
        ros.subscribe("initialpose", PoseWithCovarianceStamped, self._on_initial_pose)
        ros.subscribe_poses("rssi_poses", self._on_particles)
        self._serve(ros.stack.global_localization, self._localizer.spread_globally)
        self._serve("request_nomotion_update", self._localizer.force_update)
        if ros.stack.set_map:
            ros.serve(ros.stack.set_map, SetMap, self._on_set_map)
        every_second(self._check_inputs)

    def _serve(self, name: str, job: Callable[[], None]) -> None:
        self._ros.serve(name, Empty, lambda _: self._worker.submit(name, job))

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
        logger.info("localizing on a map of %d x %d cells", *grid.cells.shape[::-1])

    @surviving_bad_input()
    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        pose, covariance, t = initial_pose(message, self._parameters.frames.map)
        self._worker.submit("pose", self._localizer.set_pose, pose, covariance, t)
        logger.info("setting the pose to %.2f %.2f %.2f", *pose)

    @surviving_bad_input()
    def _on_particles(self, particles: Array, frame: str, t: float) -> None:
        require_frame(frame, self._parameters.frames.map, "rssi_poses")
        self._worker.submit("particles", self._localizer.inject, particles, t)

    def _on_set_map(self, request: Any) -> dict[str, bool]:
        with surviving_bad_input():
            start = initial_pose(request.initial_pose, self._parameters.frames.map)
            self._maps.take(occupancy_grid(request.map))
            self._worker.submit("pose", self._localizer.set_pose, *start)
            return {"success": True}
        return {"success": False}

    def _check_inputs(self) -> None:
        if fault := self._health.fault(self._ros.now()):
            warn(f"{fault.reason}: {fault.cause.advice}")
