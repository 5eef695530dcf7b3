"""The launch lines of the manual and of docs/reference/ros.md, as a user types them."""

import json

import pytest
import yaml
from support.live_robot import LiveRobot, is_near
from support.ros import REPOSITORY, wait_for

from krp_localization.bags.writer import write_run
from krp_localization.geometry import compose
from krp_localization.simulation.robot import Robot

pytestmark = pytest.mark.ros

MAIN, NODE, SERVER = "krp_localization_rssi.launch", "krp_localization_rssi", "rssi_localization_server"
PIECE_S = 25


def resolved(ros, monkeypatch, file, *arguments):
    """The nodes by name, and the parameters, that roslaunch would start and set."""
    import roslaunch

    monkeypatch.setenv("ROS_PACKAGE_PATH", ros.env["ROS_PACKAGE_PATH"])
    monkeypatch.setenv("PWD", "/home/user")
    config = roslaunch.config.load_config_default([(str(REPOSITORY / "launch" / file), list(arguments))], None)
    nodes = {node.name: node for node in config.nodes if node.name != "rosout"}
    return nodes, {name: parameter.value for name, parameter in config.params.items()}


@pytest.mark.parametrize(
    ("arguments", "beside_the_node"),
    [
        ("", {SERVER}),
        ("flag_simulation:=true", {SERVER, "mcl", "playback"}),
        ("localizer:=amcl map:=lab.yaml", {SERVER, "amcl", "map_server"}),
        ("localizer:=amcl", {SERVER, "amcl"}),
        ("localizer:=krp navigation_guard:=true", {SERVER, "navigation_guard"}),
        ("localizer:=krp strategy:=mean_weight", {SERVER, "mcl"}),
        ("trained_model_path:=none", set()),
        ("trained_model_path:=none learn:=false", set()),
        ("trained_model_path:=none learn:=lab", {SERVER}),
        ("look_around:=true robot_radius:=0.25", {SERVER, "navigation_guard"}),
        ("twist_mux:=true", {SERVER, "navigation_guard", "twist_mux"}),
        ("visualization:=true", {SERVER, "prob_mesh_visualizer", "rviz"}),
    ],
)
def test_which_nodes_start(ros, monkeypatch, arguments, beside_the_node):
    assert set(resolved(ros, monkeypatch, MAIN, *arguments.split())[0]) == {NODE, *beside_the_node}


CONFIGURED = {
    "learn": "my lab",
    "strategy": "mean_weight",
    "localizer": "mcl",
    "map_file": "/maps/Büro.yaml",
    "trained_model_path": "none",
    "look_around": True,
    "robot_radius": 0.3,
}


@pytest.mark.parametrize(
    "text",
    [
        yaml.safe_dump(CONFIGURED, allow_unicode=True),
        json.dumps(CONFIGURED, indent=2, ensure_ascii=False),
        "# learn: false\r\nlearn: 'my lab'  # a folder\r\nstrategy : mean_weight\r\nlocalizer: \"mcl\"\r\n"
        "look_around: yes\r\nmap_file: /maps/Büro.yaml\r\ntrained_model_path: none\r\n"
        "robot_radius: 0.3\r\nengine:\r\n  beams: 60\r\n",
    ],
    ids=["dumped", "JSON", "typed"],
)
def test_the_config_file_overrides_the_defaults_and_an_argument_overrides_it(ros, monkeypatch, tmp_path, text):
    config = tmp_path / "robot.yaml"
    config.write_bytes(text.encode())
    nodes, parameters = resolved(ros, monkeypatch, MAIN, f"config:={config}")
    assert set(nodes) == {NODE, SERVER, "mcl", "navigation_guard"}
    assert {name: parameters[f"/{NODE}/{name}"] for name in CONFIGURED} == CONFIGURED
    assert parameters[f"/{SERVER}/trained_model_path"] == "none"
    assert parameters[f"/{SERVER}/map_file"] == parameters["/mcl/map_file"] == CONFIGURED["map_file"]

    arguments = ("learn:=false", "localizer:=external", "look_around:=false")
    nodes, parameters = resolved(ros, monkeypatch, MAIN, f"config:={config}", *arguments)
    assert set(nodes) == {NODE}
    assert (parameters[f"/{NODE}/localizer"], parameters[f"/{NODE}/look_around"]) == ("external", False)


def test_looking_around_does_not_start_without_the_robots_radius(ros, monkeypatch):
    import roslaunch

    with pytest.raises(roslaunch.RLException, match="robot_radius"):
        resolved(ros, monkeypatch, MAIN, "look_around:=true")


def test_the_nodes_that_keep_a_robot_locked_are_restarted(ros, monkeypatch):
    assert all(node.respawn for node in resolved(ros, monkeypatch, MAIN, "navigation_guard:=true")[0].values())


def test_the_simulation_starts_only_the_packages_that_are_installed(ros, monkeypatch):
    nodes = set(resolved(ros, monkeypatch, "simulation.launch")[0])
    peers = {name for name in ("move_base", "twist_mux") if ros.executable(name, name)}
    assert nodes - {"map_server", "rviz", "prob_mesh_visualizer"} == {
        NODE,
        SERVER,
        "simulated_robot",
        "navigation_guard",
        ros.best_localizer,
        *peers,
    }


def test_no_node_inherits_an_earlier_launchs_parameters(ros, monkeypatch):
    import roslaunch

    monkeypatch.setenv("ROS_PACKAGE_PATH", ros.env["ROS_PACKAGE_PATH"])
    config = roslaunch.config.load_config_default([(str(REPOSITORY / "launch" / MAIN), ["localizer:=mcl"])], None)
    assert set(config.clear_params) == {f"/{name}/" for name in (NODE, SERVER, "mcl")}


def test_the_youbots_config_reaches_every_node(ros, monkeypatch):
    parameters = resolved(ros, monkeypatch, MAIN, "localizer:=amcl", "config:=youbot")[1]
    assert parameters[f"/{NODE}/scan_topic"] == "base_scan"
    assert parameters[f"/{NODE}/base_frame_id"] == parameters["/amcl/base_frame_id"] == "base_footprint"
    assert parameters["/amcl/odom_model_type"] == "omni-corrected"


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("lab", f"{REPOSITORY}/bags/lab.bag"),
        ("2019", f"{REPOSITORY}/bags/2019.bag"),
        ("lab.bag", f"{REPOSITORY}/bags/lab.bag"),
        ("runs/lab.bag", "/home/user/runs/lab.bag"),
        ("/my runs/lab.bag", "/my runs/lab.bag"),
    ],
)
def test_where_playback_looks_for_a_bag(ros, monkeypatch, name, path):
    assert resolved(ros, monkeypatch, "playback.launch", f"bag_name:={name}")[0]["playback"].args.endswith(f'"{path}"')


@pytest.mark.parametrize(
    ("node", "parameters", "cause"),
    [
        (SERVER, {"trained_model_path": "/nowhere/lab.npz"}, "/nowhere/lab.npz: No such file"),
        (SERVER, {"trained_model_path": REPOSITORY / "LICENSE"}, "not a radio model"),
        (SERVER, {"trained_model_path": "no_such_lab"}, "/data/no_such_lab.npz: No such file"),
        (SERVER, {"learn": REPOSITORY / "docs"}, "holds files that learning did not write"),
        (NODE, {"learn": True, "strategy": "mean_weight"}, "use strategy fused"),
        (SERVER, {"mode": "best"}, "mode must be"),
        ("mcl", {"map_file": "/nowhere/lab.yaml"}, "/nowhere/lab.yaml"),
        ("mcl", {"max_particles": "many"}, "max_particles must be a whole number"),
        (NODE, {"strategy": "psychic"}, "strategy must be fused or mean_weight"),
        (NODE, {"localizer": "gps"}, "localizer must be external, amcl, mcl or krp"),
    ],
)
def test_a_node_that_cannot_start_says_why_in_one_line(ros, node, parameters, cause):
    process = ros.node(node, **parameters)
    assert process.wait() == 1
    (line,) = process.output.splitlines()
    assert cause in line


def test_a_missing_bag_is_named(ros):
    launch = ros.launch("playback.launch", bag_name="/nowhere/lab.bag")
    launch.wait()
    assert "Error opening file: /nowhere/lab.bag" in launch.output


@pytest.fixture(scope="module")
def recording(site, tmp_path_factory):
    """A bag with two kidnappings, and the true map -> odom at the end of each piece."""
    robot, events, corrections = Robot(site.world, seed=3), [], []
    for _ in range(3):
        events += robot.wander(PIECE_S)
        corrections.append((robot.t, robot.pose, robot.odom))
        robot.put_down()
    path = tmp_path_factory.mktemp("recording") / "with spaces.bag"
    write_run(path, events)
    return path, corrections


def is_right_at(transforms, t, pose, odom):
    from krp_localization.nodes.conversion import planar

    links = [link for message in transforms for link in message.transforms if link.header.frame_id == "map"]
    latest = [link for link in links if t - 1.0 < link.header.stamp.to_sec() < t + 0.15]
    return bool(latest) and is_near(pose, compose(planar(latest[-1].transform), odom))


def test_a_bag_through_rosbag_play_is_recovered_from_every_kidnapping(ros, site, recording):
    from tf2_msgs.msg import TFMessage

    bag, ends = recording
    transforms = ros.listen("/tf", TFMessage)
    launch = ros.launch(MAIN, flag_simulation=True, bag_name=bag, map=site.map, trained_model_path=site.model, rate=4)
    assert launch.wait() == 0
    assert [is_right_at(transforms, *end) for end in ends] == [True] * 3


def test_recovery_goes_on_when_the_bag_loops(ros, site, recording):
    from tf2_msgs.msg import TFMessage

    bag, ends = recording
    laps = [[]]
    last = [0.0]

    def on_tf(message):
        if message.transforms[0].header.frame_id == "odom":
            t = message.transforms[0].header.stamp.to_sec()
            if t < last[0]:
                laps.append([])
            last[0] = t
        laps[-1].append(message)

    ros.subscribe("/tf", TFMessage, on_tf)
    ros.launch("playback.launch", bag_name=bag, rate=8, loop=True, wait_for="localization_state")
    ros.launch(MAIN, localizer="krp", map=site.map, trained_model_path=site.model)
    assert wait_for(lambda: any(is_right_at(lap, *ends[0]) for lap in laps[1:]), "recovery after time has jumped back")


def test_two_robots_in_namespaces(ros, site, tmp_path):
    robots = []
    for seed, name in enumerate(("alpha", "beta")):
        robots.append(LiveRobot(ros, site, seed, namespace=f"/{name}", prefix=f"{name}/", clock=False))
        config = tmp_path / f"{name}.yaml"
        config.write_text(f"base_frame_id: {name}/base_link\nodom_frame_id: {name}/odom\n")
        shell = {"ROS_NAMESPACE": name, "PWD": str(tmp_path)}
        ros.launch(MAIN, env=shell, localizer="mcl", config=config.name, map=site.map, trained_model_path=site.model)
    alpha, beta = robots
    alpha.drive_until(alpha.is_recovered)
    beta.drive_until(beta.is_recovered)
    beta.drive(5)
    seeds, alongside = len(beta.initial_poses), beta.robot.wander(1e6)
    alpha.robot.put_down()
    alpha.drive_until(lambda: (beta.play(next(alongside)), alpha.is_recovered())[1])
    assert beta.is_right()
    assert len(beta.initial_poses) == seeds
