"""`krp_localization_rssi`: turns messages into the runtime's events, and carries out its commands."""

from __future__ import annotations

import threading
import time
from functools import partial
from typing import Any, Callable

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from std_msgs.msg import Float32, String

from krp_localization.events import LaserScan
from krp_localization.grid import OccupancyGrid
from krp_localization.inputs.clock import Instant
from krp_localization.nodes.binding import Binding, Delivery
from krp_localization.nodes.change_view import ChangeView
from krp_localization.nodes.conversion import initial_pose, stamped_pose
from krp_localization.nodes.diagnostics import Diagnostics
from krp_localization.nodes.localizer_topics import LocalizerTopics
from krp_localization.nodes.look_around_topics import LookAroundTopics
from krp_localization.nodes.map_services import MapServices
from krp_localization.nodes.map_source import MapSource
from krp_localization.nodes.parameters import (
    parameters,
    settings_from_parameters,
)
from krp_localization.nodes.pose_file import PoseFile, pose_path
from krp_localization.nodes.pose_output import PoseOutput
from krp_localization.nodes.process import every_second, log, logger, surviving_bad_input
from krp_localization.nodes.scan_source import ScanSource
from krp_localization.nodes.wifi_services import WifiServices
from krp_localization.nodes.worker import Worker
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime import commands, events
from krp_localization.runtime.expiry import Expiry
from krp_localization.runtime.motion_expiry import MotionExpiry
from krp_localization.runtime.parameters import RecoveryParameters
from krp_localization.runtime.runtime import Runtime
from krp_localization.srv import RSSIParticleInit

_LAST_RECORDS_S = 3.0  # that learning may take at shutdown


class RecoveryNode:
    """Only the worker touches the runtime, so a search holds up no callback. Commands must return at once."""

    def __init__(self, ros: Binding) -> None:
        self._ros = ros
        given = parameters(ros, RecoveryParameters)
        settings = settings_from_parameters(ros, EngineSettings, "engine")
        maps = MapSource(ros, given)
        transforms = ros.transforms(given.frames)
        scans = ScanSource(ros, transforms, given)
        self._frame = given.frames.map
        self._runtime = Runtime(given, settings, maps.building, ros.resolve("rssi"))
        self._health = scans.health
        self._health.has_map = maps.building is not None
        self._expiry = Expiry(scans.health)
        self._motion = MotionExpiry()
        self._lock = threading.Lock()  # of the expiries and the outputs
        self._worker = Worker()
        self._output = PoseOutput(ros, given) if given.localizer == "krp" else None
        self._localizer = None if self._output else LocalizerTopics(ros, transforms, given.frames, self._submit_each)
        self._changes = ChangeView(ros, self._frame) if given.find_changes and given.strategy == "fused" else None
        wifi = WifiServices(ros, self._submit, scans.robot_time)
        self._handlers = {**self._own_handlers(), **MapServices(ros, maps, self._frame, self._submit).handlers}
        self._pose_file = PoseFile(path) if (path := pose_path(ros, given)) else None
        looking = LookAroundTopics(ros, given, self._submit) if given.look_around else None
        for part in (wifi, self._localizer, self._changes, self._pose_file, looking):
            self._handlers.update(part.handlers if part else {})

        self._worker.submit("warm up", self._warm_up)
        if self._pose_file:
            self._submit(self._pose_file.read())
        maps.start(self._on_map, serve=self._output is not None)
        scans.start(self._on_scan, self._is_wanted)
        ros.subscribe("initialpose", PoseWithCovarianceStamped, self._on_initial_pose)
        ros.subscribe("initial_floor", String, lambda message: self._submit(events.FloorClaim(message.data)))
        ros.serve("global_localization_rssi", RSSIParticleInit, self._on_global_localization)
        every_second(self._tick_expiry, times=2)
        every_second(partial(self._submit, events.Tick()))
        if looking:
            looking.start()
            every_second(self._tick_motion, times=10)
        ros.on_shutdown(self._close)

    def _own_handlers(self) -> dict[type, Callable[[Any], object]]:
        state = self._ros.publisher("localization_state", String, Delivery.LATCHED, depth=10)
        floor = self._ros.publisher("localization_floor", String, Delivery.LATCHED, depth=10)
        mean_weight = self._ros.publisher("rssi_mean_weight", Float32, depth=10)
        self._score = self._ros.publisher("localization_score", Float32)
        self._deviation = self._ros.publisher("localization_deviation", Float32)
        self._best = self._ros.publisher("rssi_pose_best", PoseStamped)
        self._diagnostics = Diagnostics(self._ros)
        return {
            commands.PublishStatus: lambda command: state.publish(String(data=command.status.state.value)),
            commands.PublishFloor: lambda command: floor.publish(String(data=command.floor)),
            commands.PublishMeanWeight: lambda command: mean_weight.publish(Float32(data=command.mean_weight)),
            commands.PublishQuality: self._publish_quality,
            commands.PublishBest: self._publish_best,
            commands.PublishPose: self._publish_pose,
            commands.Diagnose: self._diagnose,
            commands.Log: log,
        }

    # Events

    def _submit(self, event: events.Event) -> None:
        """Of the events of one type, only the newest waits for the worker."""
        self._worker.submit(type(event), self._handle, event)

    def _submit_each(self, event: events.Event) -> None:
        self._worker.submit(event, self._handle, event)

    def _on_map(self, grid: OccupancyGrid) -> None:
        self._health.has_map = True
        self._submit(events.Map(grid))

    def _is_wanted(self, sensor: str, t: float) -> bool:
        return not self._runtime.pacing.is_too_soon(sensor, t) or self._best.listeners() > 0

    def _on_scan(self, scan: LaserScan, arrival: Instant) -> None:
        if self._output:
            self._output.broadcast(scan.t)
        self._worker.submit((LaserScan, scan.sensor), self._handle_scan, scan, arrival)

    @surviving_bad_input()
    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        pose, _, t = initial_pose(message, self._frame)
        self._submit_each(events.InitialPose(pose, t))  # the echo of a seed must not replace an operator's pose

    def _on_global_localization(self, request: Any) -> None:
        self._submit(events.GlobalLocalization(request.nsamples))

    # The worker's jobs

    def _warm_up(self) -> None:
        logger.info("loading the compiled code; if it was not compiled at install, this takes up to a minute")
        self._runtime.warm_up()
        if self._changes:
            self._changes.warm_up()
        self._handle(events.Tick())

    def _handle_scan(self, scan: LaserScan, arrival: Instant) -> None:
        for event in self._localizer.news() if self._localizer else ():
            self._handle(event)
        self._handle(scan, arrival)

    def _handle(self, event: events.Event, arrival: Instant | None = None) -> None:
        answer = self._runtime.handle(event, self._ros.now())
        if answer or arrival:
            with self._lock:
                answer = self._expiry.checked(answer, self._ros.now(), arrival)
                self._carry_out(self._motion.checked(answer, self._ros.now(), arrival))

    # Commands

    def _tick_expiry(self) -> None:
        with self._lock:
            self._carry_out(self._expiry.tick(self._ros.now()))

    def _tick_motion(self) -> None:
        with self._lock:
            self._carry_out(self._motion.tick(self._ros.now()))

    def _carry_out(self, answer: list[commands.Command]) -> None:
        for command in answer:
            self._handlers[type(command)](command)

    def _publish_quality(self, command: commands.PublishQuality) -> None:
        for topic, value in zip((self._score, self._deviation), command.quality):
            if topic.listeners():
                topic.publish(Float32(data=value))

    def _publish_best(self, command: commands.PublishBest) -> None:
        if self._best.listeners() and np.isfinite(command.estimate.pose).all():
            self._best.publish(stamped_pose(command.estimate.pose, self._frame, command.estimate.t))

    def _publish_pose(self, command: commands.PublishPose) -> None:
        assert self._output is not None
        self._output.correct(command.estimate, command.odom)
        self._output.publish(command.estimate)

    def _diagnose(self, command: commands.Diagnose) -> None:
        skipped = {"skipped": self._worker.skipped} if command.name == "localization" else {}
        self._diagnostics.report(command.name, command.level, command.text, **command.values, **skipped)

    def _close(self) -> None:
        with self._lock:
            self._carry_out(self._motion.close() + self._expiry.close())
        deadline = time.monotonic() + _LAST_RECORDS_S
        is_handled = threading.Event()
        self._submit(events.Shutdown())
        self._worker.submit("handled", is_handled.set)
        is_handled.wait(_LAST_RECORDS_S)
        if self._pose_file:
            self._pose_file.close()
        while self._runtime.learning and self._runtime.learning.waiting and time.monotonic() < deadline:
            time.sleep(0.02)
