"""`krp_localization_rssi`: feeds the runtime from the topics, and publishes what it reports."""

from __future__ import annotations

import threading
from functools import partial

import numpy as np
import rospy
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped

from krp_localization.building import Building
from krp_localization.estimate import State
from krp_localization.events import LaserScan
from krp_localization.grid import OccupancyGrid
from krp_localization.inputs.clock import Instant
from krp_localization.recovery.mean_weight import is_plain_rule
from krp_localization.recovery.settings import EngineSettings
from krp_localization.ros.change_view import ChangeView
from krp_localization.ros.conversion import initial_pose, stamped_pose
from krp_localization.ros.floor_maps import FloorMaps
from krp_localization.ros.floor_topics import FloorTopics
from krp_localization.ros.lesson_sender import LessonSender
from krp_localization.ros.localizer_topics import LocalizerTopics
from krp_localization.ros.map_source import MapSource
from krp_localization.ros.node import (
    every_second,
    now,
    parameters,
    settings_from_parameters,
    surviving_bad_input,
)
from krp_localization.ros.pose_output import PoseOutput
from krp_localization.ros.scan_source import ScanSource
from krp_localization.ros.status import Status
from krp_localization.ros.transforms import Transforms
from krp_localization.ros.wifi_services import WifiServices
from krp_localization.ros.worker import Worker
from krp_localization.runtime.parameters import MAX_SAMPLES, RecoveryParameters
from krp_localization.runtime.runtime import Runtime
from krp_localization.srv import RSSIParticleInit, RSSIParticleInitRequest


class RecoveryNode:
    """Callbacks only hand over to the worker, which keeps the newest of each kind. A search holds up none of them."""

    def __init__(self) -> None:
        given = parameters(RecoveryParameters)
        self._frame, self._nsamples = given.frames.map, given.nsamples
        self._worker, self._status, transforms = Worker(), Status(), Transforms(given.frames)
        self._scans = ScanSource(transforms, given)
        self._health = self._scans.health
        self._wifi = WifiServices(self._worker, self._scans.robot_time, given.rssi_weightmean_krp_thres)
        self._output = PoseOutput(given) if given.localizer == "krp" else None
        localizer = None if self._output else LocalizerTopics(transforms, given.frames)
        settings = settings_from_parameters(EngineSettings, "engine/")
        plain_rule = is_plain_rule(given.mean_weight_rule, given.rssi_weightmean_krp_thres is not None)
        self._lessons = LessonSender() if given.learn else None
        teach = self._lessons.teach if self._lessons else None
        self._runtime = Runtime(given.strategy, self._wifi, localizer, settings, given.nsamples, plain_rule, teach)
        self._best = rospy.Publisher("rssi_pose_best", PoseStamped, queue_size=1)
        self._changes = ChangeView(self._frame) if given.find_changes and given.strategy == "fused" else None

        maps = MapSource(given)
        self._floor_maps = None
        if maps.building and maps.building.has_floors:
            self._floor_maps = FloorMaps(maps.building, maps, localizer.pose if localizer else None)
        if localizer:
            localizer.floor_maps = self._floor_maps
        self._worker.submit("warm up", self._warm_up)
        if maps.building:
            self._on_building(maps.building)
        on_claim = partial(self._worker.submit, "operator's floor", self._runtime.on_operator_floor)
        self._floors = FloorTopics(self._status, self._floor_maps, on_claim)
        maps.start(self._on_map, serve=self._output is not None)
        self._scans.start(self._on_scan)
        self._wifi.start(self._runtime.on_wifi, with_levels=bool(given.learn))
        rospy.Subscriber("initialpose", PoseWithCovarianceStamped, self._on_initial_pose)
        rospy.Service("global_localization_rssi", RSSIParticleInit, self._on_global_localization)
        every_second(lambda: self._status.repeat(self._health.fault(now())), times=2)
        every_second(self._report)
        rospy.on_shutdown(self._finish_learning)

    def _warm_up(self) -> None:
        rospy.loginfo("loading the compiled code; if it was not compiled at install, this takes up to a minute")
        self._runtime.strategy.warm_up()
        if self._changes:
            self._changes.warm_up()
        self._status.set_state(State.RECOVERING, "waiting for the map and the first scan")

    def _on_building(self, building: Building) -> None:
        self._health.has_map = True
        self._worker.submit("building", self._runtime.on_building, building)
        if self._changes:
            self._changes.on_maps(building)

    def _on_map(self, grid: OccupancyGrid) -> None:
        self._health.has_map = True
        self._worker.submit("map", self._use_map, grid)

    def _use_map(self, grid: OccupancyGrid) -> None:
        if self._floor_maps:
            self._floor_maps.on_map(grid)
        elif self._changes:
            self._changes.on_maps(Building.of(grid))
        if not self._runtime.on_map(grid):
            self._status.set_state(State.RECOVERING, "waiting for the first scan on this map")
            rospy.loginfo("watching on a map of %d x %d cells", *grid.cells.shape[::-1])
            if self._lessons:
                self._lessons.on_other_map(grid)

    def _on_scan(self, scan: LaserScan, arrival: Instant) -> None:
        if self._output:
            self._output.broadcast(scan.t)
        self._worker.submit(("scan", scan.sensor), self._use_scan, scan, arrival)

    def _use_scan(self, scan: LaserScan, arrival: Instant) -> None:
        report = self._runtime.on_scan(scan)
        if report is None:
            self._health.on_passed_over()
            return
        self._health.on_answered(arrival)
        holdup = self._floors.follow(report)
        if self._output and report.best and self._floors.shows(report.best.floor):
            self._output.correct(report.best, scan.odom)
            self._output.publish(report.best)
        self._status.set_state(report.state, report.reason, self._health.fault(now()) or holdup)
        if self._changes:
            self._changes.on_scan(scan, report)
        if report.best and self._best.get_num_connections() and np.isfinite(report.best.pose).all():
            self._best.publish(stamped_pose(report.best.pose, self._frame, report.best.t))

    @surviving_bad_input()
    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        if message._connection_header["callerid"] != rospy.get_name():
            pose, _, t = initial_pose(message, self._frame)
            self._worker.submit("operator", self._runtime.on_operator_pose, pose, t)
            rospy.loginfo("taking the operator's pose")

    def _on_global_localization(self, request: RSSIParticleInitRequest) -> tuple:
        count = min(request.nsamples, MAX_SAMPLES) or self._nsamples
        self._worker.submit("global localization", self._runtime.strategy.localize_globally, count)
        return ()

    def _report(self) -> None:
        localizer, wifi_fault = self._runtime.localizer, self._wifi.fault()
        self._status.report(
            self._health.fault(now()) or self._floors.fault() or (localizer.fault() if localizer else ""),
            wifi_fault and f"{self._runtime.strategy.without_wifi}: {wifi_fault}",
            reseeds=localizer.seeds if localizer else 0,
            skipped=self._worker.skipped,
        )
        if self._lessons:
            self._lessons.report(self._runtime.learning_status)

    def _finish_learning(self) -> None:
        """What stands accused would otherwise stay learned."""
        if self._lessons and (selector := self._runtime.selector):
            is_finished = threading.Event()
            self._worker.submit("finish", selector.finish)
            self._worker.submit("finished", is_finished.set)
            is_finished.wait(1.0)
            self._lessons.flush(2.0)
