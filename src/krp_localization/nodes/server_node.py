"""`rssi_localization_server`: holds the radio model and answers with WiFi likelihoods."""

from __future__ import annotations

import threading
from typing import Any, Callable

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped
from std_msgs.msg import String

from krp_localization import srv
from krp_localization.building import UNNAMED
from krp_localization.errors import KrpError
from krp_localization.formats.model import read_model
from krp_localization.grid import OccupancyGrid
from krp_localization.messages import wifi_scan
from krp_localization.msg import FloorField, RSSIData
from krp_localization.nodes.binding import Binding, Delivery
from krp_localization.nodes.conversion import Block, header, planar_poses, pose_message, require_frame, stamped_pose
from krp_localization.nodes.field_messages import field_values
from krp_localization.nodes.live_learner import LiveLearner
from krp_localization.nodes.map_source import MapSource
from krp_localization.nodes.parameters import (
    given_model,
    learning_folder,
    parameters,
)
from krp_localization.nodes.process import logger, surviving_bad_input
from krp_localization.radio.building_model import Model, floors_of
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.radio.server import WifiServer, averaged
from krp_localization.runtime.parameters import ServerParameters


class ServerNode:
    """One call is answered at a time. A service that names no floor means that of `localization_floor`."""

    def __init__(self, ros: Binding) -> None:
        self._ros = ros
        given = parameters(ros, ServerParameters)
        self._frame, self._nsamples, path = given.frames.map, given.nsamples, given_model(ros, given)
        folder = learning_folder(ros, given)
        learner = self._learner = LiveLearner(ros, folder, path, self._frame) if folder else None
        model = learner.model if learner else read_model(path) if path else None
        self._server = WifiServer(model, given.mode == "max_gaussian_mean_sampling", given.K)
        self._server.warm_up()
        self._lock = threading.Lock()
        self._floor = self._served_floor = UNNAMED
        self._maps = MapSource(ros, given)
        if self._maps.building:
            self._server.on_building(self._maps.building)
            if learner:
                learner.on_maps(self._maps.building)
        self._maps.start(self._on_map, serve=given.flag_self_localization)
        ros.subscribe("localization_floor", String, self._on_floor, Delivery.LATCHED)
        if given.flag_self_localization:
            ros.follow_clock()  # these messages are stamped, and nothing else here needs the time
            self._poses = ros.publisher("rssi_poses", PoseArray)
            self._best = ros.publisher("rssi_pose_best", PoseStamped)
            ros.subscribe("rssi", RSSIData, self._on_scan, depth=1)
        self._serve("rssi_building_field", srv.RSSIBuildingField, self._on_building_field_request)
        self._serve("rssi_familiarity", srv.RSSIFamiliarity, self._on_familiarity_request)
        self._serve("rssi_field", srv.RSSIField, self._on_field_request)
        self._serve("rssi_localization", srv.RSSILocalization, self._on_localization_request)
        if learner:
            learner.start(self._on_model)
        if model:
            logger.info("serving %s: %d access points", path or folder, len(model.addresses))

    def _serve(self, name: str, kind: type, answer: Callable[[Any], Any]) -> None:
        def handle(request: Any) -> Any:
            with self._lock:
                return answer(request)

        self._ros.serve(name, kind, handle)

    def _on_map(self, grid: OccupancyGrid) -> None:
        if self._maps.building:
            return
        with self._lock:
            self._server.on_map(grid)
        if self._learner:
            self._learner.on_maps(grid)

    def _on_model(self, model: Model | None) -> None:
        with self._lock:
            before = self._server.model
            self._server.use_model(model)
            if self._maps.building and model and (not before or floors_of(model).keys() != floors_of(before).keys()):
                self._server.on_building(self._maps.building)

    def _on_floor(self, message: String) -> None:
        self._floor = message.data

    def _observe(self, request: Any, floor: str) -> tuple[WifiField | BuildingField | None, float]:
        if len(request.position) not in (0, 2) or len(request.cloud) % 2:
            raise KrpError("position and cloud must hold pairs of x and y")
        cloud = np.reshape(request.cloud, (-1, 2))
        return self._server.observe(wifi_scan(request.rssi), tuple(request.position) or None, cloud, floor)

    def _on_building_field_request(self, request: Any) -> dict[str, Any]:
        field, mean_weight = self._observe(request, request.floor)
        reply: dict[str, Any] = {"mean_weight": mean_weight, "threshold": float(self._server.threshold)}
        if field is not None:
            fields = field.floors if isinstance(field, BuildingField) else {self._server.floor_of(field): field}
            reply["floors"] = [FloorField(floor=name, **field_values(one)) for name, one in fields.items()]
            reply.update(outside=float(field.outside), unsurveyed=float(field.unsurveyed))
        return reply

    def _on_familiarity_request(self, request: Any) -> dict[str, Any]:
        floors = floors_of(self._server.model) if self._server.model else {}
        image = floors[request.floor].familiarity_image if request.floor in floors else np.empty((0, 0))
        return {"familiarity": Block.of(image, "f"), "width": image.shape[1]}

    def _on_field_request(self, request: Any) -> dict[str, Any]:
        field, mean_weight = self._observe(request, self._floor)
        values = field_values(None if field is None else self._on_one_floor(field, self._floor))
        return {**values, "mean_weight": mean_weight, "threshold": float(self._server.threshold)}

    def _on_one_floor(self, field: WifiField | BuildingField, floor: str) -> WifiField:
        return field.floors[self._server.floor_of(field, floor)] if isinstance(field, BuildingField) else field

    def _on_localization_request(self, request: Any) -> dict[str, Any]:
        scan = averaged(map(wifi_scan, request.rssi))
        field = self._server.field(scan)
        floor = self._server.floor_of(field, self._floor)
        reply = {"pose_array": request.pose_array}
        if request.pose_array.poses:
            require_frame(request.pose_array.header.frame_id, self._frame, "poses")
            poses = planar_poses(request.pose_array)
        else:
            poses = self._server.sample(field, request.nsamples, floor)
            reply["pose_array"] = PoseArray(header=header(self._frame, scan.t), poses=list(map(pose_message, poses)))
            reply["prob_mesh"] = Block.of(self._server.mesh(field, floor), "f")
        return {**reply, "weights": Block.of(floors_of(self._server.model)[floor].weights(scan, poses), "f")}

    @surviving_bad_input()
    def _on_scan(self, message: RSSIData) -> None:
        with self._lock:
            field = self._server.field(wifi_scan(message))
            poses = self._server.sample(field, self._nsamples)
        now, floor, building = self._ros.now().ros, self._server.floor_of(field), self._maps.building
        if building and floor != self._served_floor and floor in building.floors:
            self._served_floor = floor
            self._maps.serve(building.floors[floor])
            logger.info("the scan fits best on floor %r", floor)
        self._poses.publish(self._ros.pose_array(poses, self._frame, now))
        self._best.publish(stamped_pose(poses[self._on_one_floor(field, floor).at(poses).argmax()], self._frame, now))
