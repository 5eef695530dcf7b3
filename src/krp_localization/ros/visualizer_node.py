"""`prob_mesh_visualizer`: the likelihood of the latest WiFi scan, and the state in words, for RViz."""

from __future__ import annotations

import numpy as np
import rospy
from nav_msgs.msg import OccupancyGrid as GridMessage
from std_msgs.msg import ColorRGBA, Header, String
from visualization_msgs.msg import Marker

from krp_localization.errors import KrpError
from krp_localization.estimate import State
from krp_localization.formats.messages import wifi_scan
from krp_localization.formats.model import read_model
from krp_localization.grid import OccupancyGrid
from krp_localization.msg import RSSIData
from krp_localization.radio.field import WifiField
from krp_localization.radio.sensor import WifiSensor
from krp_localization.ros.conversion import grid_message
from krp_localization.ros.coverage import COSTMAP_RED
from krp_localization.ros.node import model_path_parameter, surviving_bad_input
from krp_localization.ros.transforms import Frames

_COLOURS = {
    State.LOCALIZED.value: ColorRGBA(0.0, 0.5, 0.1, 1.0),
    State.RECOVERING.value: ColorRGBA(0.9, 0.5, 0.0, 1.0),
    State.LOST.value: ColorRGBA(0.9, 0.0, 0.0, 1.0),
}


class VisualizerNode:
    """Has its own copy of the model, so that watching never changes what the server learns."""

    def __init__(self) -> None:
        self._frames = Frames.from_parameters()
        self._sensor = WifiSensor(read_model(model_path_parameter()))
        self._publisher = rospy.Publisher("prob_mesh", GridMessage, queue_size=1, latch=True)
        rospy.Subscriber("rssi", RSSIData, self._on_scan, queue_size=1)
        self._label = rospy.Publisher("localization_label", Marker, queue_size=1, latch=True)
        rospy.Subscriber("localization_state", String, self._on_state)

    @surviving_bad_input()
    def _on_state(self, message: String) -> None:
        label = Marker(header=Header(frame_id=self._frames.base), type=Marker.TEXT_VIEW_FACING, frame_locked=True)
        label.text = f"{message.data}\n \n \n "  # blank lines lift it off the robot, from whichever side it is seen
        label.color = _COLOURS.get(message.data, _COLOURS[State.LOST.value])
        label.pose.orientation.w, label.pose.position.z, label.scale.z = 1.0, 1.0, 1.0
        self._label.publish(label)

    @surviving_bad_input()
    def _on_scan(self, message: RSSIData) -> None:
        scan = wifi_scan(message)
        if np.isnan(self._sensor.radio_map.levels(scan)).all():
            raise KrpError("the model knows none of the scan's access points: run `krp doctor`")
        field = self._sensor.observe(scan)
        if field is not None:
            self._publisher.publish(grid_message(_layer(field), self._frames.map))


def _layer(field: WifiField) -> OccupancyGrid:
    """Clear where the scan fits no better than an unknown place, and from there up to red at its best."""
    above = np.maximum(field.log_likelihood - field.outside, 0)
    cells = np.round(COSTMAP_RED * above / max(above.max(), 1e-9)).astype(np.int8)
    return OccupancyGrid(cells, field.resolution, field.origin)
