import numpy as np
import pytest
from support.live_robot import rssi_message
from support.ros import wait_for

from krp_localization.events import WifiScan
from krp_localization.messages import occupancy_grid

pytestmark = pytest.mark.ros


def test_the_layer_is_reddest_where_the_scan_was_taken_and_the_state_is_shown(ros, site):
    from krp_localization.msg import RSSIData
    from nav_msgs.msg import OccupancyGrid
    from std_msgs.msg import String
    from visualization_msgs.msg import Marker

    survey = site.world.survey(seed=5)
    layers, labels = ros.listen("/prob_mesh", OccupancyGrid), ros.listen("/localization_label", Marker)
    scans = ros.publisher("/rssi", RSSIData, latch=True)
    scans.publish(rssi_message(WifiScan(1.0, {"ff:ff:ff:ff:ff:ff": -50})))
    ros.publisher("/localization_state", String, latch=True).publish("lost")
    ros.node("prob_mesh_visualizer", trained_model_path=site.model).wait_for_output("knows none")

    scans.publish(rssi_message(list(survey.scans())[20]))
    layer = occupancy_grid(wait_for(lambda: layers, "the layer")[0])
    row, column = np.unravel_index(layer.cells.argmax(), layer.cells.shape)
    peak = (np.array([column, row]) + 0.5) * layer.resolution + layer.origin
    assert np.linalg.norm(peak - survey.positions[20]) < 3  # one WiFi scan is good to a metre or two
    assert (layer.cells.min(), np.median(layer.cells), layer.cells.max()) == (0, 0, 98)
    assert wait_for(lambda: labels, "the label")[0].text.strip() == "lost"


def test_in_a_building_label_and_layer_are_those_of_the_robots_floor(ros, tower_site):
    from krp_localization.msg import RSSIData
    from nav_msgs.msg import OccupancyGrid
    from std_msgs.msg import String
    from visualization_msgs.msg import Marker

    layers, labels = ros.listen("/prob_mesh", OccupancyGrid), ros.listen("/localization_label", Marker)
    ros.publisher("/rssi", RSSIData, latch=True).publish(rssi_message(list(tower_site.world.survey().scans())[20]))
    ros.publisher("/localization_state", String, latch=True).publish("lost")
    ros.node("prob_mesh_visualizer", trained_model_path=tower_site.model)
    assert max(wait_for(lambda: layers, "the layer")[0].data) == 98
    ros.publisher("/localization_floor", String, latch=True).publish("3")
    wait_for(lambda: max(layers[-1].data) == 0, "the layer of a floor where the scan does not fit")
    wait_for(lambda: labels and labels[-1].text.strip() == "lost, floor 3", "the floor in the label")
