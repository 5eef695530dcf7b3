"""`rssi_localization_server`: holds the radio model and answers with WiFi likelihoods."""

from __future__ import annotations

import math
import threading
from collections import defaultdict
from typing import Any, Callable, Iterable

import numpy as np
import rospy
from geometry_msgs.msg import PoseArray, PoseStamped

from krp_localization.errors import KrpError
from krp_localization.events import WifiScan
from krp_localization.formats.messages import wifi_scan
from krp_localization.formats.model import read_model
from krp_localization.geometry import Array
from krp_localization.grid import FREE, UNKNOWN, OccupancyGrid
from krp_localization.msg import RSSIData
from krp_localization.radio.field import WifiField
from krp_localization.radio.floor import Floor
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.samplers import likelihood_mesh, sample_around_maximum, sample_mesh
from krp_localization.radio.sensor import WifiSensor
from krp_localization.radio.tiles import CELL_M
from krp_localization.ros.conversion import (
    PackedPoses,
    header,
    planar_poses,
    pose_message,
    require_frame,
    stamped_pose,
)
from krp_localization.ros.map_source import MapSource
from krp_localization.ros.node import frame_parameter, model_path_parameter, parameter, surviving_bad_input
from krp_localization.ros.wifi_link import samples_parameter
from krp_localization.srv import (
    RSSIField,
    RSSIFieldRequest,
    RSSIFieldResponse,
    RSSILocalization,
    RSSILocalizationRequest,
    RSSILocalizationResponse,
)

MODES = ("prob_mesh_sampling", "max_gaussian_mean_sampling")
MAX_K = 1000
_NEAR_SURVEY = 2.0  # m; without a map, this much around the survey counts as free


class ServerNode:
    """`rssi_field` learns from the scans it is sent. `rssi_localization` has no memory, so anyone may call it."""

    def __init__(self) -> None:
        self._mode, self._mesh_size = parameter("mode", MODES[0]), parameter("K", 100)
        if self._mode not in MODES:
            raise KrpError(f"mode must be {' or '.join(MODES)}, not {self._mode!r}")
        if not 1 <= self._mesh_size <= MAX_K:
            raise KrpError(f"K must lie between 1 and {MAX_K}, not at {self._mesh_size}")
        self._frame = frame_parameter("global_frame_id", "map")
        path = model_path_parameter()
        self._model = read_model(path)
        self._sensor = WifiSensor(self._model)
        self._floor = Floor(_surveyed_area(self._model))
        self._rng = np.random.default_rng(0)
        self._lock = threading.Lock()
        self._field(WifiScan(0.0, {self._model.addresses[0]: -60.0}))  # compiles the hot loops
        on_its_own = parameter("flag_self_localization", False)
        MapSource(self._frame, self._on_map, serve=on_its_own)
        if on_its_own:
            self._nsamples = samples_parameter()
            self._poses = rospy.Publisher("rssi_poses", PoseArray, queue_size=1)
            self._best = rospy.Publisher("rssi_pose_best", PoseStamped, queue_size=1)
            rospy.Subscriber("rssi", RSSIData, self._on_scan, queue_size=1)
        self._serve("rssi_field", RSSIField, self._on_field_request)
        self._serve("rssi_localization", RSSILocalization, self._on_localization_request)
        rospy.loginfo("serving %s: %d access points", path, len(self._model.addresses))

    def _serve(self, name: str, kind: type, answer: Callable[[Any], Any]) -> None:
        def handle(request: Any) -> Any:
            try:
                with self._lock:
                    return answer(request)
            except KrpError as error:
                raise rospy.ServiceException(str(error)) from error

        rospy.Service(name, kind, handle)

    def _on_map(self, grid: OccupancyGrid) -> None:
        self._model.check_map(grid)
        self._floor = Floor(grid)

    def _on_field_request(self, request: RSSIFieldRequest) -> RSSIFieldResponse:
        if len(request.position) not in (0, 2) or len(request.cloud) % 2:
            raise KrpError("position and cloud must hold pairs of x and y")
        response = RSSIFieldResponse(mean_weight=math.nan, threshold=self._model.mean_weight_threshold)
        scan = wifi_scan(request.rssi)
        field = self._sensor.observe(scan, request.position or None)
        if field is not None:
            response.log_likelihood, response.width = (
                field.log_likelihood.ravel().tolist(),
                field.log_likelihood.shape[1],
            )
            response.resolution, response.origin, response.outside = field.resolution, field.origin, field.outside
            if request.cloud:
                response.mean_weight = self._model.weights(scan, np.reshape(request.cloud, (-1, 2))).mean()
        return response

    def _on_localization_request(self, request: RSSILocalizationRequest) -> RSSILocalizationResponse:
        scan = _averaged(map(wifi_scan, request.rssi))
        field = self._field(scan)
        response = RSSILocalizationResponse(pose_array=request.pose_array)
        if request.pose_array.poses:
            require_frame(request.pose_array.header, self._frame, "poses")
            poses = planar_poses(request.pose_array)
        else:
            poses = self._sample(field, request.nsamples)
            response.pose_array = PoseArray(header(self._frame, scan.t), [pose_message(pose) for pose in poses])
            response.prob_mesh = likelihood_mesh(field, self._floor, self._mesh_size).ravel().tolist()
        response.weights = self._model.weights(scan, poses).tolist()
        return response

    @surviving_bad_input()
    def _on_scan(self, message: RSSIData) -> None:
        with self._lock:
            field = self._field(wifi_scan(message))
            poses = self._sample(field, self._nsamples)
        now = rospy.get_time()
        self._poses.publish(PackedPoses.of(poses, self._frame, now))
        self._best.publish(stamped_pose(poses[field.at(poses).argmax()], self._frame, now))

    def _field(self, scan: WifiScan) -> WifiField:
        field = WifiSensor(self._model).observe(scan)
        if field is None:
            raise KrpError(f"the model knows none of the scan's {len(scan.levels)} access points: is it of this site?")
        return field

    def _sample(self, field: WifiField, count: int) -> Array:
        if self._mode == MODES[0]:
            return sample_mesh(field, self._floor, count, self._rng, self._mesh_size)
        return sample_around_maximum(field, self._floor, count, self._rng)


def _surveyed_area(model: RadioMap) -> OccupancyGrid:
    near = model.tiling.image(model.survey_distance, math.inf) <= _NEAR_SURVEY
    return OccupancyGrid(np.where(near, FREE, UNKNOWN).astype(np.int8), CELL_M, model.tiling.origin)


def _averaged(scans: Iterable[WifiScan]) -> WifiScan:
    """Several scans from one place as one."""
    t, readings = 0.0, defaultdict(list)
    for scan in scans:
        t = max(t, scan.t)
        for address, level in scan.levels.items():
            readings[address].append(level)
    return WifiScan(t, {address: float(np.mean(levels)) for address, levels in readings.items()})
