"""The recovery engine inside another program: no ROS, no bags, no threads.

A simulated robot stands in for your drivers. On a real one, `formats.maps.read_map` and `formats.model.read_model`
give the map and the radio map, and you fill in `events.LaserScan` and `events.WifiScan` yourself.
"""

from __future__ import annotations

import math
from typing import Iterator

from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan, WifiScan
from krp_localization.radio.training import train
from krp_localization.recovery.engine import Engine
from krp_localization.simulation.office import office
from krp_localization.simulation.robot import Robot
from krp_localization.simulation.world import World


def sensors(robot: Robot) -> Iterator[LaserScan | WifiScan]:
    yield from robot.wander(20)
    robot.put_down()
    yield from robot.wander(20)


def run() -> list[tuple[float, Estimate]]:
    """The error in metres and the estimate, at each laser scan."""
    world = World(office(rooms=2))
    robot = Robot(world)
    engine = Engine(world.grid, train(world.survey(), world.grid))

    history = []
    for event in sensors(robot):
        if isinstance(event, WifiScan):
            engine.on_wifi(event)
        else:
            estimate = engine.on_scan(event)
            history.append((math.dist(estimate.pose[:2], robot.pose[:2]), estimate))
    return history


if __name__ == "__main__":
    state = None
    for error, latest in run():
        if latest.state is not state:
            state = latest.state
            print(f"{latest.t:.1f} s: {state.value}, {error:.2f} m off. {latest.reason}")
    print(f"In the end {error:.2f} m off")
