"""The `rssi` topic and the server's services. A server that hangs holds up nothing else."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.inputs.wifi_clock import WifiClock
from krp_localization.messages import wifi_scan
from krp_localization.msg import RSSIData
from krp_localization.nodes.binding import Binding
from krp_localization.nodes.conversion import Block, planar_poses
from krp_localization.nodes.field_messages import wifi_field
from krp_localization.nodes.process import surviving_bad_input
from krp_localization.nodes.worker import Worker
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.runtime import commands, events
from krp_localization.srv import RSSIBuildingField, RSSIFamiliarity, RSSIField, RSSILessons, RSSILocalization

_FAMILIARITY_HOLDS_S = 30.0  # it changes only as the model learns


@dataclass(frozen=True)
class _ReceivedScan(WifiScan):
    """Keeps its `message`, since the server is to get every reading as it came."""

    message: RSSIData


class WifiServices:
    """Calls go out on threads of their own. `submit` gets the scans and the answers."""

    def __init__(
        self, ros: Binding, submit: Callable[[events.Event], None], robot_time: Callable[[], float | None]
    ) -> None:
        self._ros = ros
        self._submit = submit
        self._robot_time = robot_time
        self._clock = WifiClock()
        self._familiarity: tuple[object, Array | None] = None, None  # with what it was asked for
        caller = Worker()
        self.handlers: dict[type, Callable[[Any], object]] = {
            commands.AskLikelihood: caller.deferred(self._ask_likelihood),
            commands.AskParticles: caller.deferred(self._ask_particles),
            commands.SaveRecords: Worker().deferred(self._save),
        }
        ros.subscribe("rssi", RSSIData, self._on_message)

    @surviving_bad_input()
    def _on_message(self, message: RSSIData) -> None:
        now = self._robot_time()
        if now is not None:  # before the first laser scan there is no odometry to tie it to
            scan = self._clock.on_robot_clock(wifi_scan(message), now)
            self._submit(_ReceivedScan(scan.t, scan.levels, message))

    def _ask_likelihood(self, request: Any) -> None:
        t = request.scan.t
        position = Block.of(() if request.position is None else request.position, "d")
        asked = {"rssi": request.scan.message, "position": position, "cloud": Block.of(request.cloud[:, :2], "f")}
        field: WifiField | BuildingField | None
        if (reply := self._call("rssi_building_field", RSSIBuildingField, floor=request.floor, **asked)) is not None:
            fields = {one.floor: wifi_field(one, t, reply.unsurveyed) for one in reply.floors}
            floor = next(iter(fields)) if len(fields) == 1 else request.floor
            if floor in fields:
                fields[floor] = self._with_familiarity(floor, fields[floor])
            field = BuildingField(t, fields, reply.outside, reply.unsurveyed)
            if len(fields) < 2 and not any(fields):  # only a name says which floor a model is of
                field = next(iter(fields.values()), None)
        elif (reply := self._call("rssi_field", RSSIField, **asked)) is not None:  # a server of the user's own
            field = wifi_field(reply, t) if len(reply.log_likelihood) else None
        else:
            self._submit(self._failure("rssi_field"))
            return
        self._submit(events.Likelihood(field, reply.mean_weight, reply.threshold))

    def _with_familiarity(self, floor: str, field: WifiField) -> WifiField:
        """A replay's fields have it, and FloorField has no room for it."""
        question = floor, field.origin, field.t // _FAMILIARITY_HOLDS_S
        if question != self._familiarity[0]:
            reply = self._call("rssi_familiarity", RSSIFamiliarity, floor=floor)
            image = np.array(reply.familiarity, np.float32).reshape(-1, reply.width) if reply and reply.width else None
            self._familiarity = question, image
        return replace(field, familiarity=self._familiarity[1])

    def _ask_particles(self, request: Any) -> None:
        reply = self._call("rssi_localization", RSSILocalization, rssi=[request.scan.message], nsamples=request.count)
        if reply is None or not len(reply.weights):
            self._submit(self._failure("rssi_localization"))
        else:
            self._submit(events.WifiParticles(request.scan.t, planar_poses(reply.pose_array), np.array(reply.weights)))

    def _save(self, request: commands.SaveRecords) -> None:
        reply = self._call("rssi_lessons", RSSILessons, lessons=[record.to_json() for record in request.records])
        self._submit(events.RecordsSaved(0 if reply is None else len(request.records)))

    def _call(self, name: str, kind: type, **request: Any) -> Any:
        try:
            return self._ros.call(name, kind, **request)
        except KrpError:
            return None

    def _failure(self, name: str) -> events.WifiFailed:
        service = self._ros.resolve(name)
        return events.WifiFailed(f"the service {service} fails: start rssi_localization_server with a model")
