"""The simulated robot's topics and services. The test's own node commands it."""

import math
import sys

import pytest
from support.ros import wait_for
from support.wifi_tools import StandIns

pytestmark = pytest.mark.ros


def test_it_drives_as_told_and_can_be_kidnapped_and_carried(ros, site):
    from geometry_msgs.msg import PoseStamped, Twist, Vector3
    from krp_localization.msg import RSSIData
    from nav_msgs.msg import Odometry
    from std_msgs.msg import Bool, Int32
    from std_srvs.srv import Trigger

    from krp_localization.nodes.conversion import planar, stamped_pose

    def distance_to(x, y):
        return math.dist(planar(poses[-1].pose)[:2], (x, y))

    node = "/simulated_robot"
    poses = ros.listen(f"{node}/true_pose", PoseStamped)
    bumps = ros.listen(f"{node}/bumps", Int32)
    carried = ros.listen(f"{node}/carried", Bool)
    odometry = ros.listen("odom", Odometry)
    wifi = ros.listen("rssi", RSSIData)
    ros.node("simulated_robot", map_file=site.map, boxes=0, wifi_period=1, start=[1.0, 6.0, math.pi])
    ros.publish_once("cmd_vel", Twist(linear=Vector3(x=0.5)), node)
    wait_for(lambda: bumps and bumps[-1].data == 1 and wifi and wifi[-1].macs, "a bump, and a WiFi scan")
    assert odometry[-1].pose.pose.position.x == pytest.approx(0.65, abs=0.15)

    ros.publish_once("cmd_vel", Twist(), node)
    ros.publish_once(f"{node}/carry_to", stamped_pose([2.0, 6.0, 0.0], "map", 0), node)
    wait_for(lambda: any(message.data for message in carried) and not carried[-1].data, "the carry")
    assert distance_to(2, 6) < 0.7
    assert ros.call(f"{node}/kidnap", Trigger).success
    wait_for(lambda: distance_to(2, 6) > 5, "the kidnapping")


def test_its_scans_and_frames_localize_it_and_the_doctor_follows_the_guards_stop(ros, site, tmp_path):
    from std_msgs.msg import Bool

    config = tmp_path / "simulator.yaml"
    config.write_text("start: [1.8, 4.5, -1.8]\nboxes: 0\nwifi_period: 1\n")
    locks = ros.listen("localization_lock", Bool)
    files = {"map": site.map, "trained_model_path": site.model, "simulator_config": config}
    ros.launch("simulation.launch", localizer="krp", move_base=False, twist_mux=False, visualization=False, **files)
    wait_for(lambda: locks and not locks[-1].data, "the lock to open")
    tools = StandIns(tmp_path / "tools")
    tools.hide_real_tools()
    doctor = ros.start([sys.executable, "-m", "krp_localization", "doctor"], tools.env)
    assert doctor.wait() == 0, doctor.output
    assert "warn wiring    nothing obeys /localization_lock" in doctor.output
