"""What the live nodes cost beside stock amcl in the same run: CPU while driving and parked, and memory.

It needs a sourced workspace with this package, amcl and map_server, and starts a master of its own on loopback. The
nodes run with a model, learning and the guard, in real time and without /clock, as on a robot.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
import xmlrpc.client
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

import amcl
import live_load
import rosgraph
import rospy
import yaml
from geometry_msgs.msg import Transform, TransformStamped
from krp_localization.msg import RSSI, RSSIData
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from krp_localization.errors import KrpError
from krp_localization.ros.conversion import header, pose_message

OURS = ("krp_localization_rssi", "rssi_localization_server", "navigation_guard")
_SETTLE_S = 15.0  # of driving before anything is counted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, help="a folder as for krp bench")
    parser.add_argument("--model", type=Path, required=True)
    parser.add_argument("--seconds", type=float, default=120.0, help="of driving, and of standing")
    parser.add_argument("--cold", action="store_true", help="also time a start with nothing compiled")
    given = parser.parse_args()
    if not amcl.is_installed():
        raise KrpError("amcl and map_server must be in the sourced workspace")
    load = live_load.Load(given.site)
    stops_at = _SETTLE_S + given.seconds
    phases = {"driving": load.driving(_SETTLE_S, stops_at), "parked": load.parked(stops_at, stops_at + given.seconds)}
    settling = load.driving(0, _SETTLE_S)

    with amcl.master() as cleanup:
        joints = multiprocessing.Process(target=_publish_joints, daemon=True)
        joints.start()
        cleanup.callback(joints.kill)
        rospy.init_node("benchmark", argv=[], disable_signals=True, disable_rosout=True)
        cleanup.callback(rospy.signal_shutdown, "done")
        robot = Robot()
        arguments = _launch_arguments(given, load, Path(cleanup.enter_context(tempfile.TemporaryDirectory())))
        if given.cold:
            with tempfile.TemporaryDirectory() as empty, _launched(arguments, NUMBA_CACHE_DIR=empty) as seconds:
                print(f"launch to first state, nothing compiled: {seconds:.1f} s")
        with _launched(arguments) as seconds:
            print(f"launch to first state: {seconds:.1f} s")
            rospy.wait_for_service("rssi_lessons", amcl.PATIENCE_S)
            pids = {name: _pid(name) for name in ("amcl", *OURS)}
            epoch = time.time()
            robot.play(settling, epoch)
            for phase, moments in phases.items():
                before = {name: amcl.cpu_seconds(pid) for name, pid in pids.items()}
                localized = robot.play(moments, epoch)
                spent = {name: amcl.cpu_seconds(pid) - before[name] for name, pid in pids.items()}
                ratio = sum(spent[name] for name in OURS) / spent["amcl"]
                print(f"{phase}: {ratio:.2f} times amcl's CPU, and localized for {localized:.0%} of the time")
                print(*(f"  {name}: {cpu / given.seconds:.2%} of a core" for name, cpu in spent.items()), sep="\n")
            sizes = {name: _proportional_mb(pids[name]) for name in OURS}
            print(f"memory, proportional set size: {sum(sizes.values()):.0f} MB")
            print(*(f"  {name}: {size:.0f} MB" for name, size in sizes.items()), sep="\n")


class Robot:
    """The drivers of the base, the laser and WiFi."""

    def __init__(self) -> None:
        self._state = ""
        self._tf = rospy.Publisher("/tf", TFMessage, queue_size=100)
        self._scan = rospy.Publisher("scan", LaserScan, queue_size=10)
        self._rssi = rospy.Publisher("rssi", RSSIData, queue_size=10)
        self._mount = rospy.Publisher("/tf_static", TFMessage, queue_size=1, latch=True)
        self._mount.publish([_link("base_link", "laser", 0.0, live_load.LASER.mount)])
        rospy.Subscriber("localization_state", String, lambda message: setattr(self, "_state", message.data))

    def play(self, moments: list[live_load.Moment], epoch: float) -> float:
        """The share of the time for which the state was `localized`."""
        localized = 0
        for t, odom, scan, wifi in live_load.in_real_time(moments, epoch):
            localized += self._state == "localized"
            self._tf.publish([_link("odom", "base_link", epoch + t, odom)])
            if scan is not None:
                first, second, *_, last = scan.angles
                fan = first, last, second - first, 0.0, 0.1, scan.range_min, scan.range_max
                self._scan.publish(header("laser", epoch + t), *fan, scan.ranges.tolist(), [])
            if wifi is not None:
                readings = [RSSI([round(level)]) for level in wifi.levels.values()]
                self._rssi.publish(round((epoch + wifi.t) * 1e9), list(wifi.levels), readings)
        return localized / len(moments)


def _publish_joints() -> None:
    """As robot_state_publisher would, from a process of its own."""
    rospy.init_node("joints", argv=[], disable_signals=True, disable_rosout=True)
    topic, rate = rospy.Publisher("/tf", TFMessage, queue_size=100), rospy.Rate(live_load.JOINTS_HZ)
    while True:
        t = time.time()
        topic.publish([_link("base_link", f"joint_{n}", t, (0.1 * n, 0.0, t % 1)) for n in range(live_load.JOINTS)])
        rate.sleep()


def _link(parent: str, child: str, t: float, pose: Any) -> TransformStamped:
    placed = pose_message(pose)
    return TransformStamped(header(parent, t), child, Transform(placed.position, placed.orientation))


def _launch_arguments(given: argparse.Namespace, load: live_load.Load, scratch: Path) -> list[str]:
    """amcl starts at the true pose."""
    config: dict[str, Any] = dict(zip(("initial_pose_x", "initial_pose_y", "initial_pose_a"), load.start.tolist()))
    config["odom_model_type"] = amcl.odometry_model(given.site)
    (scratch / "start.yaml").write_text(yaml.safe_dump(config))
    files = {"map": given.site / "map.yaml", "trained_model_path": given.model, "config": scratch / "start.yaml"}
    switches = ["localizer:=amcl", "learn:=true", "navigation_guard:=true"]
    return [*switches, *(f"{name}:={path.resolve()}" for name, path in files.items())]


@contextmanager
def _launched(arguments: list[str], **environment: str) -> Iterator[float]:
    """Run the launch file while the block runs. Gives the seconds until the first state."""
    states: list[String] = []
    listener = rospy.Subscriber("localization_state", String, states.append)
    command = ["roslaunch", "--skip-log-check", "krp_localization", "krp_localization_rssi.launch", *arguments]
    began = time.monotonic()
    with subprocess.Popen(command, env={**os.environ, **environment}, stdout=subprocess.DEVNULL) as launch:
        try:
            amcl.wait_until(lambda: bool(states), "no state was published")
            yield time.monotonic() - began
        finally:
            listener.unregister()
            launch.send_signal(signal.SIGTERM)


def _pid(node: str) -> int:
    return xmlrpc.client.ServerProxy(rosgraph.Master("/benchmark").lookupNode(f"/{node}")).getPid("/benchmark")[2]


def _proportional_mb(pid: int) -> float:
    """The proportional set size counts a library that two processes have loaded half for each."""
    sizes = dict(line.split()[:2] for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()[1:])
    return int(sizes["Pss:"]) / 1000


if __name__ == "__main__":
    try:
        main()
    except KrpError as error:
        sys.exit(f"error: {error}")
