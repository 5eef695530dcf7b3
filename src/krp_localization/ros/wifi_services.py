"""The WifiLink from the `rssi` topic through the server. A server that hangs holds up nothing else."""

from __future__ import annotations

import math
from typing import Any, Callable

import numpy as np
import rospy
from rospy.numpy_msg import numpy_msg
from std_msgs.msg import Float32

from krp_localization.building import UNNAMED
from krp_localization.events import WifiScan
from krp_localization.formats.messages import wifi_scan
from krp_localization.geometry import Array
from krp_localization.inputs.wifi_clock import WifiClock
from krp_localization.msg import RSSIData
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.ros.conversion import planar_poses
from krp_localization.ros.field_messages import wifi_field
from krp_localization.ros.node import surviving_bad_input
from krp_localization.ros.worker import Worker
from krp_localization.runtime.health import WifiHealth
from krp_localization.runtime.links import Heard
from krp_localization.srv import RSSIBuildingField, RSSIField, RSSILocalization


class _Field(RSSIField):
    _response_class = numpy_msg(RSSIField._response_class)


class _BuildingField(RSSIBuildingField):
    _response_class = numpy_msg(RSSIBuildingField._response_class)


class WifiServices:
    """Calls go out on a thread of their own, and the answers are handed to `runtime`. `threshold` overrides T_mean."""

    def __init__(self, runtime: Worker, robot_time: Callable[[], float | None], threshold: float | None) -> None:
        self._runtime, self._robot_time, self._threshold = runtime, robot_time, threshold
        self._clock, self._caller, self._health = WifiClock(), Worker(), WifiHealth(rospy.resolve_name("rssi"))
        self._proxies: dict[str, rospy.ServiceProxy] = {}
        self._mean_weight = rospy.Publisher("rssi_mean_weight", Float32, queue_size=10)

    def start(self, on_heard: Callable[[Heard], None], with_levels: bool) -> None:
        """Have `runtime` call `on_heard` for every WiFi scan. Only learning needs the levels in this process."""
        self._with_levels = with_levels
        rospy.Subscriber("rssi", RSSIData, self._on_message, on_heard)

    def ask_field(
        self, heard: Heard, position: Array | None, cloud: Array, answer: Callable[..., None], floor: str = UNNAMED
    ) -> None:
        place = [] if position is None else list(position), cloud[:, :2].ravel().tolist()
        self._caller.submit("field", self._ask_field, heard, floor, place, answer)

    def ask_particles(self, heard: Heard, count: int, answer: Callable[[Array, Array], None]) -> None:
        self._caller.submit("particles", self._ask_particles, heard, count, answer)

    def fault(self) -> str:
        """Why there are no WiFi likelihoods; empty if there are, or if it is too early to tell."""
        now = self._robot_time()
        return "" if now is None else self._health.fault(now)

    @surviving_bad_input()
    def _on_message(self, message: RSSIData, on_heard: Callable[[Heard], None]) -> None:
        now = self._robot_time()
        if now is not None:  # before the first laser scan there is no odometry to tie it to
            self._health.on_heard(now)
            t = self._clock.on_robot_clock(WifiScan(message.start_time_ns / 1e9, {}), now).t
            levels = wifi_scan(message).levels if self._with_levels else None
            self._runtime.submit("wifi", on_heard, Heard(t, message, levels))

    def _ask_field(self, heard: Heard, floor: str, place: tuple[list, list], answer: Callable[..., None]) -> None:
        field: WifiField | BuildingField | None
        if (reply := self._call("rssi_building_field", _BuildingField, heard.scan, floor, *place)) is not None:
            fields = {one.floor: wifi_field(one, heard.t, reply.unsurveyed) for one in reply.floors}
            field = BuildingField(heard.t, fields, reply.outside, reply.unsurveyed)
            if len(fields) < 2 and not any(fields):  # only a name says which floor a model is of
                field = next(iter(fields.values()), None)
        elif (reply := self._call("rssi_field", _Field, heard.scan, *place)) is not None:  # a server of the user's own
            field = wifi_field(reply, heard.t) if len(reply.log_likelihood) else None
        else:
            return
        if field is None and math.isnan(reply.threshold):
            self._ended("no radio map has been learned yet: drive on")
        elif field is None:
            self._ended("the WiFi scan is a repeat, or has no access point that the model knows: run `krp doctor`")
        else:
            if math.isfinite(reply.mean_weight):
                self._mean_weight.publish(reply.mean_weight)
            threshold = reply.threshold if self._threshold is None else self._threshold
            self._runtime.submit("field", answer, field, reply.mean_weight, threshold)

    def _ask_particles(self, heard: Heard, count: int, answer: Callable[[Array, Array], None]) -> None:
        reply = self._call("rssi_localization", RSSILocalization, [heard.scan], count, None)
        if reply is not None:
            self._runtime.submit("particles", answer, planar_poses(reply.pose_array), np.array(reply.weights))

    def _call(self, name: str, kind: type, *request: Any) -> Any:
        """The connection is kept, since a new one costs more than the answer. A dead one gets a second try."""
        for _ in range(1 + (name in self._proxies)):
            if name not in self._proxies:
                self._proxies[name] = rospy.ServiceProxy(name, kind, persistent=True)
            try:
                reply = self._proxies[name](*request)
            except (rospy.ServiceException, rospy.exceptions.TransportException, OSError) as error:
                rospy.logdebug("%s failed: %s", name, error)
                self._proxies.pop(name).close()
            else:
                self._ended("")
                return reply
        self._ended(f"the service {rospy.resolve_name(name)} fails: start rssi_localization_server with a model")
        return None

    def _ended(self, failure: str) -> None:
        self._health.on_answer(self._robot_time() or 0.0, failure)
