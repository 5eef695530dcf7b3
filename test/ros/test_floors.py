"""A robot that changes floor, beside each kind of localizer and map server."""

import sys

import pytest
import yaml
from support.live_robot import MIDDLE, TWINS, LiveRobot
from support.ros import REPOSITORY, wait_for

from krp_localization.formats.model import read_model, write_model
from krp_localization.messages import occupancy_grid
from krp_localization.radio.building_model import floors_of, model_of

pytestmark = pytest.mark.ros

# Serves one map and can load no other, like a map_server on a machine that lacks the files.
MAP_SERVER_WITHOUT_FILES = """
import sys, rospy
from nav_msgs.msg import OccupancyGrid
from nav_msgs.srv import LoadMap
from krp_localization.formats.maps import read_map
from krp_localization.nodes.conversion import grid_message

rospy.init_node("map_server")
rospy.Service("change_map", LoadMap, lambda _: {"result": 255})
rospy.Publisher("map", OccupancyGrid, queue_size=1, latch=True).publish(grid_message(read_map(sys.argv[1]), "map"))
rospy.spin()
"""


class Rider(LiveRobot):
    """Notes the floor and the map that a listener has whenever the state turns `localized`."""

    def __init__(self, ros, site):
        from nav_msgs.msg import OccupancyGrid
        from std_msgs.msg import String

        super().__init__(ros, site)
        self._tower, self._is_localized = site.tower, False
        self.maps, self.vouched_for = ros.listen("/map", OccupancyGrid), []
        ros.subscribe("/localization_state", String, self._on_state)

    def has_map_of(self, floor):
        return bool(self.maps) and occupancy_grid(self.maps[-1]).equals(self._tower.floors[floor].grid)

    def go_to(self, floor):
        self.robot.put_on(self._tower.floors[floor])
        self.drive_until(self.is_recovered)
        self.drive(6)  # a localizer with the wrong map would stray
        assert self.is_recovered()
        assert self.has_map_of(floor)
        assert self.vouched_for[-1] == (floor, True)

    def _on_state(self, message):
        if message.data == "localized" and not self._is_localized:
            self.vouched_for.append((self.floor, bool(self.floor) and self.has_map_of(self.floor)))
        self._is_localized = message.data == "localized"


def launch(ros, site, **arguments):
    return ros.launch(
        "krp_localization_rssi.launch", **{"map": site.map, "trained_model_path": site.model, **arguments}
    )


def require(ros, *packages):
    if not all(ros.executable(node, package) for package, node in packages):
        pytest.skip("the stock navigation nodes are not installed")


def start_stock_nodes(ros, map_file, **more):
    """map_server, and an amcl that by its own default does not follow the map topic."""
    settings = {**yaml.safe_load((REPOSITORY / "config" / "amcl.yaml").read_text()), "use_map_topic": False, **more}
    ros.node("map_server", map_file, package="map_server")
    ros.node("amcl", package="amcl", odom_model_type="diff-corrected", **settings)


def test_a_robot_that_is_right_on_a_later_floor_keeps_map_and_pose_when_the_nodes_start(ros, tower_site):
    require(ros, ("amcl", "amcl"), ("map_server", "map_server"))
    live = Rider(ros, tower_site)
    live.robot.put_on(tower_site.tower.floors[MIDDLE])
    start = {f"initial_pose_{name}": value for name, value in zip("xya", live.robot.pose)}
    start_stock_nodes(ros, tower_site.folder / "middle.yaml", **start)
    live.drive_until(live.is_right, "stand")
    launch(ros, tower_site)
    live.drive(30)
    assert live.is_recovered()
    assert (len(live.maps), live.initial_poses) == (1, [])


@pytest.mark.parametrize("localizer", ["mcl", "krp", "amcl"])
def test_map_and_pose_follow_the_robot_from_floor_to_floor(ros, tower_site, localizer):
    if localizer == "amcl":
        require(ros, ("amcl", "amcl"), ("map_server", "map_server"))
    live = Rider(ros, tower_site)
    launch(ros, tower_site, localizer=localizer)
    for floor in (MIDDLE, "3", "1"):
        live.go_to(floor)
    assert all(has_map for _, has_map in live.vouched_for)


def test_a_running_amcl_that_ignores_the_map_topic_and_a_costmap_get_the_new_map(ros, tower_site):
    import rospy
    from nav_msgs.msg import OccupancyGrid

    require(ros, ("amcl", "amcl"), ("map_server", "map_server"), ("costmap_2d", "costmap_2d_node"))
    live, costmaps = Rider(ros, tower_site), ros.listen("/costmap_node/costmap/costmap", OccupancyGrid)
    rospy.set_param("/costmap_node/costmap/plugins", [{"name": "walls", "type": "costmap_2d::StaticLayer"}])
    rospy.set_param("/costmap_node/costmap/publish_frequency", 2.0)
    start_stock_nodes(ros, tower_site.folder / "usual.yaml")
    ros.node("costmap_2d_node", package="costmap_2d")
    launch(ros, tower_site)
    live.go_to("1")
    live.go_to(MIDDLE)
    wanted = tower_site.tower.floors[MIDDLE].grid
    live.drive_until(lambda: costmaps and occupancy_grid(costmaps[-1]).cells.shape == wanted.cells.shape)
    assert occupancy_grid(costmaps[-1]).origin == pytest.approx(wanted.origin, abs=1e-4)
    assert {message._connection_header["callerid"][:11] for message in live.maps} == {"/map_server"}


@pytest.mark.parametrize("localizer", ["mcl", "krp"])
def test_a_map_that_cannot_be_changed_is_an_error_and_never_localized(ros, tower_site, localizer):
    live = Rider(ros, tower_site)
    server = ros.start([sys.executable, "-c", MAP_SERVER_WITHOUT_FILES, tower_site.folder / "usual.yaml"])
    wait_for(lambda: live.maps, "the map server")
    live.robot.put_on(tower_site.tower.floors[MIDDLE])
    launch(ros, tower_site, localizer=localizer)
    live.drive_until(lambda: "map_server cannot load" in live.diagnosis("localization"), limit=1e4)
    live.drive(10)
    assert "localized" not in live.states
    server.stop()
    live.drive_until(live.is_recovered, limit=1e4)
    assert live.has_map_of(MIDDLE)


def test_a_floor_that_is_told_is_checked_and_a_new_one_clears_the_costmaps(ros, tower_site):
    import rospy
    from std_msgs.msg import String
    from std_srvs.srv import Empty

    live, cleared = Rider(ros, tower_site), []
    service = rospy.Service("/move_base/clear_costmaps", Empty, lambda request: cleared.append(request) or ())
    node = launch(ros, tower_site, localizer="mcl")
    live.go_to("1")
    cleared.clear()  # for the first seed
    ros.publish_once("/initial_floor", String("13"), to="/krp_localization_rssi")
    node.wait_for_output("the building has no floor '13'")

    states = len(live.states)
    ros.publish_once("/initial_floor", String("3"), to="/krp_localization_rssi")
    live.drive_until(lambda: len(live.states) > states)
    live.drive_until(live.is_recovered)
    assert {floor for floor, _ in live.vouched_for} == {"1"}
    assert not cleared

    live.go_to("3")
    assert len(cleared) == 1
    service.shutdown()


@pytest.mark.parametrize("floors", [("1", "3"), ("3",)], ids=["two floors", "one named floor"])
def test_floors_that_share_a_map_need_no_building_file(ros, tower_site, tmp_path, floors):
    surveyed = floors_of(read_model(tower_site.model))
    write_model(tmp_path / "model.npz", model_of({name: surveyed[name] for name in floors}))
    live = LiveRobot(ros, tower_site)
    live.robot.put_on(tower_site.tower.floors["3"], TWINS[0])
    launch(
        ros,
        tower_site,
        localizer="mcl",
        map=tower_site.folder / "usual.yaml",
        trained_model_path=tmp_path / "model.npz",
    )
    live.drive_until(lambda: live.is_right() and live.diagnosis("localization") == "laser and WiFi agree", limit=1e3)
    assert live.floor == ("3" if len(floors) > 1 else "")
