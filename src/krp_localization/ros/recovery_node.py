"""`krp_localization_rssi`: feeds a strategy from the topics."""

from __future__ import annotations

import rospy
from geometry_msgs.msg import PoseWithCovarianceStamped

from krp_localization.errors import KrpError
from krp_localization.estimate import State
from krp_localization.events import LaserScan
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.ros.conversion import initial_pose
from krp_localization.ros.fused_strategy import FusedAlone, FusedBeside
from krp_localization.ros.localizer_link import LocalizerLink
from krp_localization.ros.map_source import MapSource
from krp_localization.ros.mean_weight_strategy import MeanWeight
from krp_localization.ros.node import every_second, parameter, surviving_bad_input
from krp_localization.ros.pose_output import PoseOutput
from krp_localization.ros.scan_source import ScanSource
from krp_localization.ros.status import Status
from krp_localization.ros.strategy import Strategy
from krp_localization.ros.transforms import Frames, Transforms
from krp_localization.ros.wifi_link import MAX_SAMPLES, Heard, WifiLink, samples_parameter
from krp_localization.ros.worker import Worker
from krp_localization.srv import RSSIParticleInit, RSSIParticleInitRequest

LOCALIZERS = ("external", "amcl", "mcl", "krp")


class RecoveryNode:
    """Callbacks only hand over to the worker, which keeps the newest of each kind. A search holds up none of them."""

    def __init__(self) -> None:
        localizer = parameter("localizer", LOCALIZERS[0])
        if localizer not in LOCALIZERS:
            raise KrpError(f"localizer must be one of {', '.join(LOCALIZERS)}, not {localizer!r}")
        self._frames = Frames.from_parameters()
        self._nsamples = samples_parameter()
        self._operator_pose: tuple[Array, float] | None = None
        self._worker = Worker()
        self._status = Status(self._frames.map)
        self._transforms = Transforms(self._frames)
        self._scans = ScanSource(self._transforms)
        self._wifi = WifiLink(self._scans.robot_time)
        self._output = PoseOutput(self._frames) if localizer == "krp" else None
        self._localizer = None if self._output else LocalizerLink(self._transforms)
        self._strategy = self._make_strategy(parameter("strategy", "fused"))

        self._worker.submit("warm up", self._warm_up)
        self._has_map = False
        self._maps = MapSource(self._frames.map, self._on_map, serve=self._output is not None)
        self._scans.start(self._on_scan)
        self._wifi.start(self._on_wifi)
        rospy.Subscriber("initialpose", PoseWithCovarianceStamped, self._on_initial_pose)
        rospy.Service("global_localization_rssi", RSSIParticleInit, self._on_global_localization)
        every_second(self._report)

    def _make_strategy(self, name: str) -> Strategy:
        parts = self._worker, self._wifi, self._status
        if name == "fused" and self._output:
            return FusedAlone(*parts, self._output)
        if name == "fused" and self._localizer:
            return FusedBeside(*parts, self._localizer)
        if name == "mean_weight" and self._localizer:
            return MeanWeight(*parts, self._localizer)
        if name == "mean_weight":
            raise KrpError(
                "strategy mean_weight has no pose of its own, only particles for a filter: use localizer mcl"
            )
        raise KrpError(f"strategy must be fused or mean_weight, not {name!r}")

    def _warm_up(self) -> None:
        rospy.loginfo("loading the compiled code; the very first start compiles it, which takes up to a minute")
        self._strategy.warm_up()
        self._status.set_state(State.RECOVERING, "waiting for the map and the first scan")

    def _on_map(self, grid: OccupancyGrid) -> None:
        self._worker.submit("map", self._use_map, grid)

    def _use_map(self, grid: OccupancyGrid) -> None:
        self._strategy.on_map(grid)
        self._has_map = True
        rospy.loginfo("watching on a map of %d x %d cells", *grid.cells.shape[::-1])

    def _on_scan(self, scan: LaserScan) -> None:
        if self._output:
            self._output.broadcast(scan.t)
        self._worker.submit(("scan", scan.sensor), self._use_scan, scan)

    def _use_scan(self, scan: LaserScan) -> None:
        if not self._has_map:
            return
        if self._operator_pose is not None:
            (pose, t), self._operator_pose = self._operator_pose, None
            self._strategy.on_operator_pose(self._transforms.carried_on(pose, t, scan.odom))
        self._strategy.on_scan(scan)

    def _on_wifi(self, heard: Heard) -> None:
        self._worker.submit("wifi", self._strategy.on_wifi, heard)

    @surviving_bad_input()
    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        if message._connection_header["callerid"] != rospy.get_name():
            self._operator_pose = initial_pose(message, self._frames.map)[0], message.header.stamp.to_sec()
            rospy.loginfo("taking the operator's pose")

    def _on_global_localization(self, request: RSSIParticleInitRequest) -> tuple:
        count = min(request.nsamples, MAX_SAMPLES) or self._nsamples
        self._worker.submit("global localization", self._strategy.localize_globally, count)
        return ()

    def _report(self) -> None:
        wifi_fault = self._wifi.fault()
        self._status.report(
            self._maps.fault() or self._scans.fault(),
            wifi_fault and f"{self._strategy.without_wifi}: {wifi_fault}",
            reseeds=self._localizer.seeds if self._localizer else 0,
            skipped=self._worker.skipped,
        )
