"""`prob_mesh_visualizer`: the latest WiFi scan's likelihood on the robot's floor, and the state in words, for RViz."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import rospy
from nav_msgs.msg import OccupancyGrid as GridMessage
from std_msgs.msg import ColorRGBA, Header, String
from visualization_msgs.msg import Marker

from krp_localization.building import UNNAMED
from krp_localization.errors import KrpError
from krp_localization.estimate import State
from krp_localization.formats.learning_store import MODEL
from krp_localization.formats.model import read_model
from krp_localization.messages import wifi_scan
from krp_localization.msg import RSSIData
from krp_localization.nodes.binding import Binding
from krp_localization.nodes.conversion import grid_message
from krp_localization.nodes.parameters import given_model, learning_folder, parameters
from krp_localization.nodes.process import surviving_bad_input
from krp_localization.radio.building_model import floors_of
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.radio.server import WifiServer
from krp_localization.reports.rviz_layers import likelihood_layer
from krp_localization.runtime.parameters import RobotParameters

_COLOURS = {
    State.LOCALIZED.value: ColorRGBA(0.0, 0.5, 0.1, 1.0),
    State.RECOVERING.value: ColorRGBA(0.9, 0.5, 0.0, 1.0),
    State.LOST.value: ColorRGBA(0.9, 0.0, 0.0, 1.0),
}


class VisualizerNode:
    """Has its own copy of the model, so that watching never changes what the server learns."""

    def __init__(self, ros: Binding) -> None:
        given = parameters(ros, RobotParameters)
        self._frames = given.frames
        path, folder = given_model(ros, given), learning_folder(ros, given)
        self._server = WifiServer(read_model(path) if path else None)
        self._learned, self._learned_at = folder and folder / MODEL, 0
        self._state, self._floor = "", UNNAMED
        self._field: WifiField | BuildingField | None = None
        self._publisher = rospy.Publisher("prob_mesh", GridMessage, queue_size=1, latch=True)
        rospy.Subscriber("rssi", RSSIData, self._on_scan, queue_size=1)
        self._label = rospy.Publisher("localization_label", Marker, queue_size=1, latch=True)
        rospy.Subscriber("localization_state", String, self._on_state)
        rospy.Subscriber("localization_floor", String, self._on_floor)

    @surviving_bad_input()
    def _on_state(self, message: String) -> None:
        self._state = message.data
        self._show_label()

    @surviving_bad_input()
    def _on_floor(self, message: String) -> None:
        self._floor = message.data
        self._show_label()
        self._show_field()

    def _show_label(self) -> None:
        label = Marker(header=Header(frame_id=self._frames.base), type=Marker.TEXT_VIEW_FACING, frame_locked=True)
        words = f"{self._state}, floor {self._floor}" if self._floor else self._state
        label.text = f"{words}\n \n \n "  # blank lines lift it off the robot, from whichever side it is seen
        label.color = _COLOURS.get(self._state, _COLOURS[State.LOST.value])
        label.pose.orientation.w, label.pose.position.z, label.scale.z = 1.0, 1.0, 1.0
        self._label.publish(label)

    @surviving_bad_input()
    def _on_scan(self, message: RSSIData) -> None:
        scan = wifi_scan(message)
        self._follow_learning()
        if not self._learned and np.isnan(self._server.model.levels(scan)).all():
            raise KrpError("the model knows none of the scan's access points: run `krp doctor`")
        if (field := self._server.observe(scan, None, np.empty((0, 2)))[0]) is not None:
            self._field = field
            self._show_field()

    def _follow_learning(self) -> None:
        with suppress(OSError, KrpError):  # there is none yet, or it has just been taken back
            if self._learned and (saved_at := self._learned.stat().st_mtime_ns) != self._learned_at:
                self._server.use_model(read_model(self._learned))
                self._learned_at = saved_at

    def _show_field(self) -> None:
        field, model = self._field, self._server.model
        if isinstance(field, WifiField):
            field = BuildingField(field.t, dict.fromkeys(floors_of(model), field), field.outside)
        if field is not None:
            self._publisher.publish(grid_message(likelihood_layer(field, self._floor), self._frames.map))
