"""Gathers the changes to a building's maps from the scans of a robot that knows where it is."""

from __future__ import annotations

import math
from collections import defaultdict, deque

import numpy as np

from krp_localization.building import UNNAMED, Building
from krp_localization.changes.boxes import ChangeBox, boxes_around
from krp_localization.changes.comparison import coarsened
from krp_localization.changes.placed_scans import PlacedScan, ScanSampler
from krp_localization.changes.points import ChangePoints
from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between
from krp_localization.grid import OccupancyGrid

HOLD_S = 15.0  # a kidnapping may go unnoticed for a while, so a scan counts only once trust has outlasted it by this
DOUBT_S = 120.0  # a pose that is put right may have been wrong for this long, in a place that looks the same
_LONGEST_GAP_S = 3.0
# A pose has jumped if it moves this much more than the wheels explain.
_JUMP_M = 1.0
_JUMP_RAD = 0.5


class ChangeFinder:
    """Takes every laser scan, with the pose if that is trusted. It knows no clock, and is not thread-safe."""

    def __init__(self, maps: OccupancyGrid | Building) -> None:
        self._building = Building.of(maps)
        self._samplers: defaultdict[str, ScanSampler] = defaultdict(ScanSampler)
        self._held: deque[PlacedScan] = deque()
        self._previous: LaserScan | None = None
        self._latest: tuple[LaserScan, Array, str] | None = None  # the last scan picked, its pose and floor
        self._jumped_at = -math.inf
        self._points: dict[str, ChangePoints] = {}
        self._boxes: dict[str, list[ChangeBox]] = {}

    def on_scan(self, scan: LaserScan, pose: Array | None, floor: str = UNNAMED) -> None:
        """Take `scan`, with the base's `pose` (3,) on `floor` while the state is `localized`, and None otherwise."""
        if pose is None:
            self._held.clear()
        elif self._samplers[scan.sensor].is_due(scan):
            self._add(scan, pose, floor if self._building.has_floors else self._building.names[0])
        self._previous = scan

    def boxes(self, floor: str | None = None) -> list[ChangeBox]:
        """What has changed on `floor`, or by default on all floors."""
        floors = self._building.names if floor is None or not self._building.has_floors else (floor,)
        for name in floors:
            if name in self._points and name not in self._boxes:
                self._boxes[name] = boxes_around(self._points[name].repeated(), name)
        return [box for name in floors for box in self._boxes.get(name, ())]

    def warm_up(self) -> None:
        """Compile the hot loops, or load them from the cache."""
        angles = np.linspace(-1, 1, 20)
        here = np.zeros(3)
        placed = ScanSampler().place(LaserScan(0.0, 3.0 + angles, angles, 0.0, 5.0, here, sweep_s=0.1), here, here)
        if placed is not None:
            ChangePoints(coarsened(OccupancyGrid(np.zeros((2, 2), np.int8), 1.0, (0.0, 0.0)))).take(placed)

    def _add(self, scan: LaserScan, pose: Array, floor: str) -> None:
        self._check_for_jump(scan, pose, floor)
        self._latest = scan, pose, floor
        placed = self._samplers[scan.sensor].place(scan, pose, self._velocity(scan))
        if placed is not None:
            self._held.append(placed)
        while self._held and self._held[0].t < scan.t - HOLD_S:
            if floor not in self._points:
                self._points[floor] = ChangePoints(coarsened(self._building.map_of(floor)))
            self._points[floor].take(self._held.popleft())
            self._boxes.pop(floor, None)

    def _check_for_jump(self, scan: LaserScan, pose: Array, floor: str) -> None:
        """Take back what `pose` casts doubt on, unless the robot has simply driven on since the last scan picked."""
        last_scan, last_pose, last_floor = self._latest or (scan, pose, floor)
        x, y, yaw = between(between(last_scan.odom, scan.odom), between(last_pose, pose)).tolist()
        has_jumped = not (math.hypot(x, y) < _JUMP_M and abs(yaw) < _JUMP_RAD)
        if has_jumped or floor != last_floor or abs(scan.t - last_scan.t) > _LONGEST_GAP_S:
            self._held.clear()
        if has_jumped:
            if last_floor in self._points:
                self._points[last_floor].doubt(max(self._jumped_at, last_scan.t - DOUBT_S), last_scan.t)
                self._boxes.pop(last_floor, None)
            self._jumped_at = scan.t

    def _velocity(self, scan: LaserScan) -> Array:
        previous = self._previous or scan
        elapsed = scan.t - previous.t
        return between(previous.odom, scan.odom) / elapsed if elapsed > 0.01 else np.zeros(3)
