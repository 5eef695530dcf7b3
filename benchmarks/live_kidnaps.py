"""A site's run, played in real time to the live nodes beside `mcl`, and scored as a replay is.

It needs a sourced workspace with this package: of ROS 1, or build/.ros2/setup.bash.
"""

from __future__ import annotations

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from live_nodes import Robot, launched, own_network, site_parameters

from krp_localization.bags.runs import read_run
from krp_localization.errors import KrpError
from krp_localization.evaluation.scores import score
from krp_localization.events import LaserScan
from krp_localization.formats.tracks import Track, read_truth
from krp_localization.geometry import compose
from krp_localization.inputs.frames import Frames
from krp_localization.inputs.transform import planar


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, help="a folder as for krp bench, of a robot with one laser")
    parser.add_argument("--model", type=Path, required=True)
    parser.add_argument("--run", default="kidnaps")
    given = parser.parse_args()
    truth = read_truth(given.site / f"{given.run}.truth.csv")
    events = list(read_run(given.site / f"{given.run}.bag"))
    first = next(event for event in events if isinstance(event, LaserScan))
    rows, states = [], []
    with own_network() as cleanup:
        robot = Robot(cleanup, first.mount)
        tf = robot.ros.transforms(Frames())
        cleanup.enter_context(launched(robot, site_parameters(given.site, given.model, truth.poses[0], "mcl")))
        shift = time.time() - first.t
        for event in events:
            if not isinstance(event, LaserScan):
                robot.send_wifi(event.t + shift, event)
                continue
            time.sleep(max(event.t + shift - time.time(), 0))
            robot.send_odometry(event.t + shift, event.odom)
            robot.send_scan(replace(event, t=event.t + shift))
            tf.poll()
            if found := tf.latest("map", "odom"):  # what the robot goes by at this moment
                rows.append((event.t, *compose(planar(found[1]), event.odom)))
                states.append(robot.state)
    table = np.array(rows)
    for name, value in score(truth, Track(table[:, 0], table[:, 1:], states)).items():
        print(f"{name}: {value}")


if __name__ == "__main__":
    try:
        main()
    except KrpError as error:
        sys.exit(f"error: {error}")
