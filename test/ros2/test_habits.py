"""What a user of ROS 2 expects of any node."""

import signal
import subprocess
import sys

import pytest
import yaml
from krp_localization.msg import RSSIData
from krp_localization.srv import RSSIField, RSSILocalization
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger
from support.ros import REPOSITORY, wait_for
from support.ros2 import INSTALL, launch_description
from support.wifi_tools import StandIns

RELIABLE, BEST_EFFORT = ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT
LATCHED, VOLATILE = DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE
# Given to every node, also to those that do not read them.
OF_OTHERS = ("use_sim_time", "localizer", "find_changes", "radius", "remember_pose", "map_file")
# Those of Nav2 and tf2, which our end of each topic must have too.
FOREIGN_QOS = {
    "/map": (RELIABLE, LATCHED),
    "/amcl_pose": (RELIABLE, LATCHED),
    "/particle_cloud": (BEST_EFFORT, VOLATILE),
    "/initialpose": (RELIABLE, VOLATILE),
    "/plan": (RELIABLE, VOLATILE),
    "/goal_pose": (RELIABLE, VOLATILE),
    "/navigate_to_pose/_action/status": (RELIABLE, LATCHED),
    "/tf": (RELIABLE, VOLATILE),
    "/tf_static": (RELIABLE, LATCHED),
}


def test_the_simulated_robot_with_all_nodes_from_start_to_ctrl_c(ros, site, tmp_path):
    config = tmp_path / "robot.yaml"
    given = {"engine": {"beams": 48}, "scan_topik": "x", "K": 50, "enable_stamped_cmd_vel": True}
    simulated = {"ros__parameters": {"start": [1.8, 4.5, -1.8], "laser_rate": 5}}
    config.write_text(yaml.safe_dump({"/**": {"ros__parameters": given}, "simulated_robot": simulated}))
    states, locks = ros.listen("localization_state", String), ros.listen("localization_lock", Bool)
    scans = ros.listen("rssi", RSSIData)
    arguments = {"map": site.map, "trained_model_path": site.model, "look_around": True, "robot_radius": 0.2}
    nodes = ros.launch(simulate=True, remember_pose=True, config=config, **arguments)
    wait_for(lambda: locks and not locks[-1].data and scans, "the lock to open")

    for topic, expected in FOREIGN_QOS.items():
        ends = ros.own.get_publishers_info_by_topic(topic) + ros.own.get_subscriptions_info_by_topic(topic)
        assert {(end.qos_profile.reliability, end.qos_profile.durability) for end in ends} == {expected}, topic
    for name in nodes:
        names = ros.call(f"/{name}/list_parameters", ListParameters).result.names
        described = ros.call(f"/{name}/describe_parameters", DescribeParameters, names=names).descriptors
        assert {it.name for it in described if not it.description} <= {*given, *arguments, *OF_OTHERS, "engine.beams"}
        assert "scan_topic" in names
    values = ros.call("/krp_localization_rssi/get_parameters", GetParameters, names=["engine.beams", "nsamples"]).values
    assert [value.integer_value for value in values] == [48, 5000]
    assert "did you mean scan_topic?" in nodes["mcl"].output

    reply = ros.call("rssi_localization", RSSILocalization, rssi=scans[:1], nsamples=7)
    assert (len(reply.pose_array.poses), len(reply.weights), len(reply.prob_mesh)) == (7, 7, 50 * 50)
    assert not ros.call("rssi_field", RSSIField, rssi=scans[0], position=[1.0]).log_likelihood
    nodes["rssi_localization_server"].wait_for_output("must hold pairs of x and y")
    assert ros.call("look_around", Trigger).success

    tools = StandIns(tmp_path / "tools")
    tools.hide_real_tools()
    doctor = ros.start([sys.executable, "-m", "krp_localization", "doctor"], tools.env)
    doctor.wait()
    assert "/cmd_vel does not pass twist_mux" in doctor.output

    wait_for(lambda: states[-1].data == "localized", "a pose to remember")
    for node in nodes.values():
        node.send(signal.SIGINT)
        node.send(signal.SIGINT)  # the terminal's, and that of ros2 launch
    assert {name: node.wait() for name, node in nodes.items()} == dict.fromkeys(nodes, 0)
    assert "recovering: the recovery node is shutting down" in nodes["krp_localization_rssi"].output
    assert (ros.folder / "krp_pose.json").exists()


def test_rssi_node_publishes_scans(ros, tmp_path):
    tools = StandIns(tmp_path / "tools")
    tools.hide_real_tools()
    tools.install("iw", *[{"0a:00:00:00:00:0a": -40 - n % 50} for n in range(500)])
    scans = ros.listen("rssi", RSSIData)
    node = ros.launch("probe_rssi.launch.py", tools.env, freq="2412,2437", pause=0.1)["rssi_node"]
    assert wait_for(lambda: scans, "a scan")[0].macs == ["0a:00:00:00:00:0a"]
    assert "freq 2412 2437" in " ".join(tools.calls[-1]["words"])
    node.stop()
    assert node.wait() == 0


@pytest.mark.parametrize(
    ("given", "line"),
    [({"state_timeout": "soon"}, "/navigation_guard/state_timeout must be a number"), ({"stop_topic": "a b"}, "'a b'")],
)
def test_a_bad_parameter_ends_a_node_with_one_line(ros, given, line):
    node = ros.node("navigation_guard", **given)
    assert node.wait() == 1
    assert line in node.output and len(node.output.splitlines()) == 1


def test_the_config_file_decides_which_nodes_start_unless_an_argument_does(tmp_path):
    config = tmp_path / "robot.yaml"
    config.write_text("/**: {ros__parameters: {localizer: mcl, look_around: true, trained_model_path: none}}")

    def started(**arguments):
        nodes = launch_description("krp_localization_rssi.launch.py", config=config, **arguments)
        return {node["executable"] for node in nodes} - {"krp_localization_rssi"}

    assert started() == {"mcl", "navigation_guard"}
    assert started(localizer="external", look_around=False, learn=True) == {"rssi_localization_server"}
    assert started(localizer="krp", look_around=False, visualization=True) == {"rviz2"}


def test_the_install_space_is_whole_without_the_source(ros):
    path = ros.env["PYTHONPATH"].replace(f"{REPOSITORY / 'src'}:", "")
    script = "import krp_localization.nodes.recovery_node as it; print(it.__file__)"
    for command, expected in (
        ([sys.executable, "-c", script], str(INSTALL)),
        ([INSTALL / "bin/krp", "--help"], "replay"),
    ):
        done = subprocess.run(command, env={**ros.env, "PYTHONPATH": path}, capture_output=True, text=True, check=True)
        assert expected in done.stdout
