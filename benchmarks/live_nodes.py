"""The live nodes and a robot's drivers, on whichever ROS is sourced, in real time and on loopback only."""

from __future__ import annotations

import os
import signal
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Iterator

import amcl
import yaml
from krp_localization.msg import RSSIData
from sensor_msgs.msg import LaserScan as ScanMessage
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from krp_localization.cli.nodes import join_ros
from krp_localization.errors import KrpError
from krp_localization.events import LaserScan, WifiScan
from krp_localization.geometry import Array
from krp_localization.nodes.binding import Binding, Delivery
from krp_localization.nodes.conversion import link_message, rssi_message, scan_message

IS_ROS2 = os.environ.get("ROS_VERSION") == "2"
OURS = ("krp_localization_rssi", "rssi_localization_server", "navigation_guard")


@contextmanager
def own_network() -> Iterator[ExitStack]:
    """A master of its own, or a DDS domain above those of the tests."""
    if IS_ROS2 and not os.environ.get("FASTRTPS_DEFAULT_PROFILES_FILE", "").endswith("loopback.xml"):
        raise KrpError("run `make test-ros2` once, and source build/.ros2/setup.bash")
    with ExitStack() if IS_ROS2 else amcl.master() as cleanup:
        if IS_ROS2:
            home = cleanup.enter_context(tempfile.TemporaryDirectory())
            os.environ.update(ROS_DOMAIN_ID=str(215 + os.getpid() % 16), ROS_HOME=home)
        yield cleanup


class Robot:
    """The drivers of the base, the laser and WiFi. `state` is the latest that the nodes have published."""

    def __init__(self, cleanup: ExitStack, mount: Array) -> None:
        ros = self.ros = join_ros("benchmark", is_tool=True)
        cleanup.callback(ros.close)
        self.state = ""
        self._tf = ros.publisher("/tf", TFMessage, depth=100)
        self._scan = ros.publisher("scan", ScanMessage, Delivery.BEST_EFFORT, depth=10)
        self._rssi = ros.publisher("rssi", RSSIData, depth=10)
        self._mount = ros.publisher("/tf_static", TFMessage, Delivery.LATCHED)
        self._mount.publish(TFMessage(transforms=[link_message("base_link", "laser", mount, 0.0)]))
        ros.subscribe("localization_state", String, lambda it: setattr(self, "state", it.data), Delivery.LATCHED)

    def send_odometry(self, t: float, odom: Array) -> None:
        self._tf.publish(TFMessage(transforms=[link_message("odom", "base_link", odom, t)]))

    def send_scan(self, scan: LaserScan) -> None:
        self._scan.publish(scan_message(scan, "laser"))

    def send_wifi(self, t: float, scan: WifiScan) -> None:
        self._rssi.publish(rssi_message(t, {address: [level] for address, level in scan.levels.items()}))


def site_parameters(site: Path, model: Path, start: Array, localizer: str) -> dict[str, Any]:
    """The localizer starts at the true pose."""
    return {
        **dict(zip(("initial_pose_x", "initial_pose_y", "initial_pose_a"), start.tolist())),
        "odom_model_type": amcl.odometry_model(site),
        "localizer": localizer,
        "map_file": str((site / "map.yaml").resolve()),
        "trained_model_path": str(model.resolve()),
    }


@contextmanager
def launched(robot: Robot, parameters: dict[str, Any], **environment: str) -> Iterator[tuple[float, dict[str, int]]]:
    """Run the nodes with the guard. Gives the seconds until the first state, and the process id of each node."""
    names = (parameters["localizer"], *OURS)
    with ExitStack() as cleanup:
        config = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "robot.yaml")
        config.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}} if IS_ROS2 else parameters))
        if IS_ROS2:
            folder = robot.ros.share().parents[1] / "lib" / "krp_localization"
            commands = [[str(folder / name), "--ros-args", "--params-file", str(config)] for name in names]
        else:
            launch = ["roslaunch", "--skip-log-check", "krp_localization", "krp_localization_rssi.launch"]
            commands = [[*launch, f"config:={config}", "navigation_guard:=true"]]
        robot.state = ""
        began = time.monotonic()
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **environment}
        quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes = [cleanup.enter_context(subprocess.Popen(words, env=environment, **quiet)) for words in commands]
        for process in processes:
            cleanup.callback(process.send_signal, signal.SIGTERM)
        amcl.wait_until(lambda: bool(robot.state), "no state was published")
        seconds = time.monotonic() - began
        amcl.wait_until(lambda: _has_started(robot.ros, parameters), "the nodes did not start")
        yield seconds, dict(zip(names, [it.pid for it in processes] if IS_ROS2 else map(_ros1_pid, names)))


def _has_started(ros: Binding, parameters: dict[str, Any]) -> bool:
    graph = ros.graph()
    has_server = "/rssi_localization_server" in graph.subscribers.get("/map", ())
    return has_server and f"/{parameters['localizer']}" in graph.subscribers.get("/initialpose", ())


def _ros1_pid(node: str) -> int:
    import xmlrpc.client

    import rosgraph

    return xmlrpc.client.ServerProxy(rosgraph.Master("/benchmark").lookupNode(f"/{node}")).getPid("/benchmark")[2]
