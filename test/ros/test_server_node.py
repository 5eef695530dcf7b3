"""`rssi_localization_server` through its services and topics."""

import numpy as np
import pytest
from support.live_robot import MIDDLE, rssi_message
from support.ros import Ros, wait_for

from krp_localization.events import WifiScan
from krp_localization.formats.model import read_model
from krp_localization.radio.sensor import WifiSensor
from krp_localization.simulation.office import office
from krp_localization.simulation.wifi import Receiver

pytestmark = pytest.mark.ros

HERE, FAR = np.array([5.0, 9.0, 0.0]), np.array([9.0, 2.0, 1.0])
# WiFi alone is good to a metre or two, and the rooms are 4 m apart.
NEAR_M = 2.5


def scan_at(site, pose, seed=0):
    scan = Receiver().scan(site.world.access_points, 100.0, pose, np.random.default_rng(seed))
    return WifiScan(scan.t, {address: round(level) for address, level in scan.levels.items()})


@pytest.fixture(scope="class")
def server(ros_environment, site, tmp_path_factory):
    with Ros(ros_environment, tmp_path_factory.mktemp("server")) as ros:
        # Relative paths are the user's, wherever the node runs.
        shell = {"PWD": str(site.folder)}
        ros.node("rssi_localization_server", env=shell, trained_model_path="model.npz", map_file="map.yaml", K=20)
        yield ros


class TestServices:
    def localize(self, server, scans, poses=(), frame="map", nsamples=0):
        from geometry_msgs.msg import PoseArray
        from krp_localization.srv import RSSILocalization

        from krp_localization.nodes.conversion import header, pose_message

        given = PoseArray(header(frame, 0), [pose_message(pose) for pose in poses])
        rssi = [rssi_message(scan) for scan in scans]
        return server.call("rssi_localization", RSSILocalization, rssi=rssi, nsamples=nsamples, pose_array=given)

    def test_given_poses_get_the_models_weights(self, server, site):
        scan = scan_at(site, HERE)
        reply = self.localize(server, [scan], [HERE, FAR], frame="/map", nsamples=50)
        assert reply.weights == pytest.approx(read_model(site.model).weights(scan, np.array([HERE, FAR])), rel=1e-5)
        assert reply.weights[0] > reply.weights[1]
        assert len(reply.pose_array.poses) == 2

    def test_several_scans_count_as_their_mean(self, server, site):
        scan = scan_at(site, HERE)
        shifted = [WifiScan(1.0, {mac: level + step for mac, level in scan.levels.items()}) for step in (-3, 3)]
        assert self.localize(server, shifted, [HERE]).weights == self.localize(server, [scan], [HERE]).weights

    def test_without_poses_it_samples_free_cells_near_the_robot(self, server, site):
        from krp_localization.nodes.conversion import planar_poses

        reply = self.localize(server, [scan_at(site, HERE)], nsamples=300)
        poses = planar_poses(reply.pose_array)
        assert (len(poses), len(reply.weights), len(reply.prob_mesh)) == (300, 300, 20 * 20)
        assert site.world.grid.is_free(poses).all()
        assert np.hypot(*(np.median(poses[:, :2], axis=0) - HERE[:2])) < NEAR_M

    def test_what_cannot_be_answered_is_refused_with_the_cause(self, server, site):
        import rospy

        with pytest.raises(rospy.ServiceException, match="knows none of the scan's 1 access points"):
            self.localize(server, [WifiScan(1.0, {"00:00:00:00:00:00": -50})], nsamples=1)
        with pytest.raises(rospy.ServiceException, match="knows none of the scan's 0 access points"):
            self.localize(server, [], nsamples=1)
        with pytest.raises(rospy.ServiceException, match="in the frame 'odom'"):
            self.localize(server, [scan_at(site, HERE)], [HERE], frame="odom")

    def test_the_field_is_the_librarys_and_a_repeat_has_none(self, server, site):
        from krp_localization.srv import RSSIField

        scan, model = scan_at(site, HERE), read_model(site.model)
        field = WifiSensor(model).observe(scan)
        request = {"rssi": rssi_message(scan), "cloud": [*HERE[:2], *FAR[:2]]}
        reply = server.call("rssi_field", RSSIField, **request)
        np.testing.assert_allclose(np.reshape(reply.log_likelihood, (-1, reply.width)), field.log_likelihood, atol=1e-5)
        assert (reply.resolution, reply.origin) == (field.resolution, tuple(field.origin))
        assert reply.mean_weight == pytest.approx(model.weights(scan, np.array([HERE, FAR])).mean())
        assert reply.threshold == model.mean_weight_threshold
        assert not server.call("rssi_field", RSSIField, **request).log_likelihood


def test_the_model_check_follows_the_scans_and_warns_of_another_map(ros, site):
    from geometry_msgs.msg import PoseArray, PoseStamped
    from krp_localization.msg import RSSIData
    from nav_msgs.msg import OccupancyGrid

    from krp_localization.nodes.conversion import grid_message, planar, planar_poses

    clouds, best = ros.listen("rssi_poses", PoseArray), ros.listen("rssi_pose_best", PoseStamped)
    scans = ros.publisher("rssi", RSSIData)
    launch = ros.launch(
        "test_rssi_localization.launch",
        train_data_prefix="lab",
        trained_model_path=site.model,
        mode="max_gaussian_mean_sampling",
        nsamples=200,
        visualization=False,
    )
    wait_for(lambda: scans.publish(rssi_message(scan_at(site, HERE))) or (clouds and best), "WiFi particles")
    assert len(clouds[0].poses) == 200
    assert np.hypot(*(planar_poses(clouds[0]).mean(axis=0) - HERE)[:2]) < NEAR_M
    assert np.hypot(*(planar(best[0].pose) - HERE)[:2]) < NEAR_M

    ros.publisher("map", OccupancyGrid, latch=True).publish(grid_message(office(rooms=3), "map"))
    launch.wait_for_output("trained on another map")


def test_a_building_is_answered_for_every_floor_and_by_the_older_services_for_one(ros, tower_site):
    from krp_localization.srv import RSSIBuildingField, RSSIField, RSSILocalization
    from std_msgs.msg import String

    from krp_localization.nodes.conversion import planar_poses

    world, sensor, rng = (
        tower_site.tower.floors[MIDDLE],
        WifiSensor(read_model(tower_site.model)),
        np.random.default_rng(0),
    )
    here = world.survey().positions[10]

    def next_scan():
        heard = Receiver().scan(world.access_points, 100.0, here, rng)
        scan = WifiScan(heard.t, {address: round(level) for address, level in heard.levels.items()})
        return rssi_message(scan), sensor.observe(scan)

    def assert_same(message, field):
        np.testing.assert_allclose(
            np.reshape(message.log_likelihood, (-1, message.width)), field.log_likelihood, atol=1e-4
        )
        assert (message.origin, message.outside) == (field.origin, pytest.approx(field.outside, abs=1e-4))

    ros.node("rssi_localization_server", trained_model_path=tower_site.model, map_file=tower_site.map)
    scan, field = next_scan()
    reply = ros.call("rssi_building_field", RSSIBuildingField, rssi=scan)
    assert [one.floor for one in reply.floors] == list(field.floors)
    assert (reply.outside, reply.unsurveyed) == pytest.approx((field.outside, field.unsurveyed))
    for one in reply.floors:
        assert_same(one, field.floors[one.floor])

    scan, field = next_scan()
    assert_same(ros.call("rssi_field", RSSIField, rssi=scan), field.floors[MIDDLE])

    def sampled():
        return planar_poses(ros.call("rssi_localization", RSSILocalization, rssi=[scan], nsamples=100).pose_array)

    assert world.grid.is_free(sampled()).all()
    ros.publisher("localization_floor", String, latch=True).publish("3")
    wait_for(lambda: tower_site.world.grid.is_free(sampled()).all(), "poses on the floor of localization_floor")
