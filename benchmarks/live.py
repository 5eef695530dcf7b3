"""What the live nodes cost beside their localizer in the same run: CPU while driving and parked, and memory.

It needs a sourced workspace with this package: of ROS 1, where it prefers stock amcl, or build/.ros2/setup.bash. The
nodes run with a model, learning and the guard, in real time and without /clock, as on a robot.
"""

from __future__ import annotations

import argparse
import multiprocessing
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import amcl
import live_load
from live_nodes import IS_ROS2, OURS, Robot, launched, own_network, site_parameters
from tf2_msgs.msg import TFMessage

from krp_localization.cli.nodes import join_ros
from krp_localization.errors import KrpError
from krp_localization.nodes.conversion import link_message

_SETTLE_S = 15.0  # of driving before anything is counted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, help="a folder as for krp bench")
    parser.add_argument("--model", type=Path, required=True)
    parser.add_argument("--seconds", type=float, default=120.0, help="of driving, and of standing")
    parser.add_argument("--localizer", choices=("amcl", "mcl"), default="mcl" if IS_ROS2 else "amcl")
    parser.add_argument("--cold", action="store_true", help="also time a start with nothing compiled")
    given = parser.parse_args()
    if given.localizer == "amcl" and (IS_ROS2 or not amcl.is_installed()):
        raise KrpError("ROS 1's amcl and map_server must be in the sourced workspace; or give --localizer mcl")
    load = live_load.Load(given.site)
    stops_at = _SETTLE_S + given.seconds
    phases = {"driving": load.driving(_SETTLE_S, stops_at), "parked": load.parked(stops_at, stops_at + given.seconds)}
    settling = load.driving(0, _SETTLE_S)
    parameters = {**site_parameters(given.site, given.model, load.start, given.localizer), "learn": True}

    with own_network() as cleanup:
        joints = multiprocessing.Process(target=_publish_joints, daemon=True)
        joints.start()
        cleanup.callback(joints.kill)
        robot = Robot(cleanup, live_load.LASER.mount)
        if given.cold:
            with tempfile.TemporaryDirectory() as empty, launched(robot, parameters, NUMBA_CACHE_DIR=empty) as start:
                print(f"launch to first state, nothing compiled: {start[0]:.1f} s")
        with launched(robot, parameters) as (seconds, pids):
            print(f"launch to first state: {seconds:.1f} s")
            epoch = time.time()
            _play(robot, settling, epoch)
            for phase, moments in phases.items():
                before = {name: amcl.cpu_seconds(pid) for name, pid in pids.items()}
                localized = _play(robot, moments, epoch)
                spent = {name: amcl.cpu_seconds(pid) - before[name] for name, pid in pids.items()}
                ratio = sum(spent[name] for name in OURS) / spent[given.localizer]
                print(
                    f"{phase}: {ratio:.2f} times {given.localizer}'s CPU, and localized for {localized:.0%} of the time"
                )
                print(*(f"  {name}: {cpu / given.seconds:.2%} of a core" for name, cpu in spent.items()), sep="\n")
            sizes = {name: _proportional_mb(pids[name]) for name in OURS}
            print(f"memory, proportional set size: {sum(sizes.values()):.0f} MB")
            print(*(f"  {name}: {size:.0f} MB" for name, size in sizes.items()), sep="\n")


def _play(robot: Robot, moments: list[live_load.Moment], epoch: float) -> float:
    """The share of the time for which the state was `localized`."""
    localized = 0
    for t, odom, scan, wifi in live_load.in_real_time(moments, epoch):
        localized += robot.state == "localized"
        robot.send_odometry(epoch + t, odom)
        if scan is not None:
            robot.send_scan(replace(scan, t=epoch + t))
        if wifi is not None:
            robot.send_wifi(epoch + wifi.t, wifi)
    return localized / len(moments)


def _publish_joints() -> None:
    """As robot_state_publisher would, from a process of its own."""
    topic = join_ros("joints", is_tool=True).publisher("/tf", TFMessage, depth=100)
    while True:
        t = time.time()
        links = [link_message("base_link", f"joint_{n}", (0.1 * n, 0.0, t % 1), t) for n in range(live_load.JOINTS)]
        topic.publish(TFMessage(transforms=links))
        time.sleep(-time.time() % (1 / live_load.JOINTS_HZ))


def _proportional_mb(pid: int) -> float:
    """The proportional set size counts a library that two processes have loaded half for each."""
    sizes = dict(line.split()[:2] for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()[1:])
    return int(sizes["Pss:"]) / 1000


if __name__ == "__main__":
    try:
        main()
    except KrpError as error:
        sys.exit(f"error: {error}")
