"""`record_data`: writes a survey while the robot drives, and shows what is still missing."""

from __future__ import annotations

import math
import threading
import time
from contextlib import ExitStack, closing
from typing import Any, Callable

import rospy
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import String

from krp_localization.building import floor_name
from krp_localization.errors import KrpError
from krp_localization.formats.survey_log import SurveyLog
from krp_localization.formats.survey_names import unused_names
from krp_localization.inputs.clock import Instant
from krp_localization.messages import seconds, wifi_scan
from krp_localization.msg import RSSIData
from krp_localization.nodes.binding import Binding
from krp_localization.nodes.conversion import planar_covariance
from krp_localization.nodes.parameters import parameters, users_path
from krp_localization.nodes.process import surviving_bad_input, warn
from krp_localization.ros.bag_recorder import BagRecorder
from krp_localization.ros.survey_view import SurveyView
from krp_localization.runtime.parameters import RecordParameters
from krp_localization.survey.keeper import SurveyKeeper

_REPORT_PERIOD = 10.0  # s
_RECORDED = ("rssi", "amcl_pose", "odom", "map", "survey_floor", "/tf", "/tf_static")


class RecordNode:
    """Each scan that the SurveyKeeper gives out is on the disk before the next."""

    def __init__(self, ros: Binding) -> None:
        self._now = ros.now
        given = self._parameters = parameters(ros, RecordParameters)
        if (output := users_path(given.output)) is None:
            raise KrpError("the parameter output is empty: name the survey to write, such as office.jsonl")
        self._output, self._bag = unused_names(output, users_path(given.bag))
        transforms, self._lock, self._view = ros.transforms(given.frames), threading.Lock(), SurveyView(ros, given)
        keeper = self._keeper = SurveyKeeper(transforms, given.frames, given.max_uncertainty, floor_name(given.floor))
        transforms.on_change.append(self._alone(lambda: keeper.on_tf(self._now())))
        rospy.Subscriber("amcl_pose", PoseWithCovarianceStamped, self._alone(self._on_pose))
        rospy.Subscriber(
            "localization_state", String, self._alone(lambda state: keeper.on_state(state.data, self._now()))
        )
        self._floor: rospy.Publisher | None = None
        self._show_floor()
        rospy.Subscriber("initial_floor", String, self._alone(self._on_floor), keeper.on_told_floor)
        rospy.Subscriber("localization_floor", String, self._alone(self._on_floor), keeper.on_localizer_floor)

    def run(self) -> None:
        """Record until shutdown, or until the disk takes no more."""
        with ExitStack() as files:
            log, fault = files.enter_context(closing(SurveyLog(self._output))), ""
            topics = [*self._parameters.scan_topics, *_RECORDED]
            recorder = files.enter_context(closing(BagRecorder(self._bag, topics))) if self._bag else None
            rospy.Subscriber(
                "rssi", RSSIData, self._alone(lambda scan: self._keeper.on_wifi(wifi_scan(scan), self._now()))
            )
            rospy.loginfo("writing %s", " and ".join(str(path) for path in (self._output, self._bag) if path))
            reported = time.monotonic()
            while not rospy.is_shutdown():
                time.sleep(0.05)  # wall time, which goes on when a bag has ended
                self._write(log, time.monotonic())
                if recorder and not fault and (fault := recorder.fault()):
                    rospy.logerr("%s; the survey goes on", fault)
                if time.monotonic() - reported > _REPORT_PERIOD:
                    reported = time.monotonic()
                    self._report()
            self._write(log, math.inf)
        if not self._view.count:
            self._output.unlink()  # it would only stand in the way of training on the drives that follow
        saved = f"saved in {self._output}" if self._view.count else "no survey was saved"
        print(f"{self._summary()}; {saved}", flush=True)  # the log has shut down
        if fault:
            raise KrpError(fault)

    def _alone(self, callback: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            with self._lock, surviving_bad_input():
                callback(*arguments)

        return call

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._keeper.on_covariance(seconds(message.header.stamp), planar_covariance(message))

    def _on_floor(self, message: String, take: Callable[[str, Instant], None]) -> None:
        before = self._keeper.floor
        take(floor_name(message.data), self._now())
        if self._keeper.floor != before:
            self._show_floor()

    def _show_floor(self) -> None:
        """A survey that names no floor has no such topic."""
        floor = self._keeper.floor
        if floor or self._floor:
            self._floor = self._floor or rospy.Publisher("survey_floor", String, queue_size=10, latch=True)
            self._floor.publish(floor)
            rospy.loginfo("%s", f"surveying floor {floor!r}" if floor else "the floor is not known")
        if floor:
            self._view.show(floor)

    def _write(self, log: SurveyLog, steady: float) -> None:
        with self._lock:
            kept = list(self._keeper.kept(steady))
        for scan, position, floor in kept:
            log.append(scan, position, floor)
            self._view.add(position, floor)

    def _report(self) -> None:
        if self._view.count or self._keeper.skipped or self._keeper.waiting:
            rospy.loginfo("%s", self._summary())
        else:
            warn(f"no WiFi scan on {rospy.resolve_name('rssi')}: start probe_rssi.launch")

    def _summary(self) -> str:
        covered = f", {self._view.coverage.share:.0%} of the floor covered" if self._view.coverage else ""
        return f"{self._view.count} scans kept, {self._keeper.skipped} skipped{covered}"
