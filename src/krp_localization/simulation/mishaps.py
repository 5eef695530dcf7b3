"""Ordinary faults of real robots and maps. Those of the sensors take a robot's events and give them back changed."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from typing import Callable

import numpy as np
from scipy.ndimage import distance_transform_edt

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between, compose
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.simulation.robot import Events, Robot

_SWEEP_PARTS = 24


def each_scan(events: Events, change: Callable[[LaserScan], LaserScan]) -> Events:
    """The events, with `change` applied to each laser scan."""
    return (change(event) if isinstance(event, LaserScan) else event for event in events)


def failed_beams(events: Events, share: float, reading: float, seed: int = 0) -> Events:
    """A random `share` of the beams fail, and the driver writes `reading` for them."""
    rng = np.random.default_rng(seed)
    return each_scan(
        events, lambda s: replace(s, ranges=np.where(rng.random(len(s.ranges)) < share, reading, s.ranges))
    )


def blocked_rear(events: Events, reading: float) -> Events:
    """The scans fill the circle, and the added beams always give `reading`: the robot's body, or a filter's mask."""

    def filled(scan: LaserScan) -> LaserScan:
        step = scan.angles[1] - scan.angles[0]
        angles = scan.angles[0] + step * np.arange(round(math.tau / abs(step)))
        return replace(scan, angles=angles, ranges=np.append(scan.ranges, [reading] * (len(angles) - len(scan.ranges))))

    return each_scan(events, filled)


def floor_hits(events: Events, distance: Callable[[float], float]) -> Events:
    """The laser dips, and meets the floor along a line that lies `distance(t)` metres ahead."""

    def dipped(scan: LaserScan) -> LaserScan:
        floor = distance(scan.t) / np.maximum(np.cos(scan.angles), 1e-9)
        return replace(scan, ranges=np.where(floor < scan.range_max, np.minimum(scan.ranges, floor), scan.ranges))

    return each_scan(events, dipped)


def slow_sweep(events: Events, robot: Robot, seconds: float, is_reversed: bool = False) -> Events:
    """The laser of `robot` takes `seconds` for a sweep, through which the robot keeps moving. It has no noise.

    If it `is_reversed`, the last beam is taken first, and the scan does not say so.
    """
    last_t, last_pose = robot.t, robot.pose

    def skewed(scan: LaserScan) -> LaserScan:
        nonlocal last_t, last_pose
        motion = between(last_pose, robot.pose) * seconds / (scan.t - last_t)
        last_t, last_pose = scan.t, robot.pose
        poses = compose(
            compose(robot.pose, np.linspace(0, 1, _SWEEP_PARTS)[:: -1 if is_reversed else 1, None] * motion), scan.mount
        )
        beams = np.arange(len(scan.angles))
        ranges = robot.world.ranges(poses, scan.angles, scan.range_max)[beams * _SWEEP_PARTS // len(beams), beams]
        return replace(scan, ranges=ranges, sweep_s=seconds)

    return each_scan(events, skewed)


def late_odometry(events: Events, share: float) -> Events:
    """Each scan has the odometry of an earlier moment, by this `share` of the time between scans."""
    last: Array | None = None

    def late(scan: LaserScan) -> LaserScan:
        nonlocal last
        before, last = scan.odom if last is None else last, scan.odom
        return replace(scan, odom=compose(before, between(before, scan.odom) * (1 - share)))

    return each_scan(events, late)


def second_laser(events: Events, robot: Robot, lag: int, seed: int = 0) -> Events:
    """`robot` also has a rear laser like its own, whose scans arrive `lag` scans late."""
    rear, rng = replace(robot.laser, mount=(-0.2, 0.0, math.pi), name="rear"), np.random.default_rng(seed)
    under_way: deque[LaserScan] = deque()
    for event in events:
        yield event
        if isinstance(event, LaserScan):
            under_way.append(rear.scan(robot.world, event.t, robot.pose, event.odom, rng))
            if len(under_way) > lag:
                yield under_way.popleft()


def spinning_wheels(robot: Robot, scans: int, wheel_step: tuple[float, float, float]) -> Events:
    """`robot` is stuck for this many `scans`, before each of which its wheels claim `wheel_step`."""
    return robot.follow([robot.pose] * scans, [np.array(wheel_step)] * scans)


def with_drawn_lines(grid: OccupancyGrid, from_walls: float) -> OccupancyGrid:
    """A map with keep-out lines on the floor, `from_walls` metres from every wall."""
    clearance = distance_transform_edt(grid.cells == FREE) * grid.resolution
    return replace(grid, cells=np.where(abs(clearance - from_walls) < grid.resolution, OCCUPIED, grid.cells))


def solid(grid: OccupancyGrid) -> OccupancyGrid:
    """A map that is black wherever there is no floor."""
    return replace(grid, cells=np.where(grid.cells == FREE, FREE, OCCUPIED).astype(np.int8))
