"""`map_changes`: a box around each thing that the map lacks, or that is gone, for RViz."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from krp_localization.building import UNNAMED, Building
from krp_localization.changes.boxes import GONE, NEW, ChangeBox
from krp_localization.changes.finder import ChangeFinder
from krp_localization.grid import OccupancyGrid
from krp_localization.nodes.binding import Binding, Delivery
from krp_localization.nodes.conversion import pose_message
from krp_localization.nodes.process import every_second
from krp_localization.nodes.worker import Worker
from krp_localization.runtime.commands import CompareWithMap

_COLOURS = {NEW: ColorRGBA(r=0.9, g=0.1, b=0.1, a=1.0), GONE: ColorRGBA(r=0.1, g=0.3, b=0.9, a=1.0)}
_OUTLINE = [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5)]


class ChangeView:
    """Works on a thread of its own, and misses scans sooner than hold up the watch. It shows the robot's floor."""

    def __init__(self, ros: Binding, frame: str) -> None:
        self.handlers: dict[type, Callable[[Any], object]] = {CompareWithMap: self._submit}
        self._frame = frame
        self._worker = Worker()
        self._building: Building | None = None
        self._finder: ChangeFinder | None = None
        self._floor = UNNAMED
        self._shown: list[ChangeBox] = []
        self._topic = ros.publisher("map_changes", MarkerArray, Delivery.LATCHED)
        every_second(self._show_if_watched)

    def warm_up(self) -> None:
        """Compile the hot loops, or load them from the cache."""
        ChangeFinder(OccupancyGrid(np.zeros((1, 1), np.int8), 1.0, (0.0, 0.0))).warm_up()

    def _submit(self, command: CompareWithMap) -> None:
        self._worker.submit((command.scan.sensor, command.pose is None), self._compare, command)

    def _compare(self, command: CompareWithMap) -> None:
        if self._finder is None or command.building is not self._building:  # the new maps may have what was found
            self._building = command.building
            self._finder = ChangeFinder(command.building)
        self._floor = command.floor
        self._finder.on_scan(command.scan, command.pose, command.floor)

    def _show_if_watched(self) -> None:
        if self._topic.listeners():
            self._worker.submit("show", self._show)

    def _show(self) -> None:
        boxes = self._finder.boxes(self._floor) if self._finder else []
        if boxes != self._shown:
            self._shown = boxes
            markers = [marker for number, box in enumerate(boxes) for marker in self._markers(number, box)]
            clear = Marker(header=Header(frame_id=self._frame), action=Marker.DELETEALL)
            self._topic.publish(MarkerArray(markers=[clear, *markers]))

    def _markers(self, number: int, box: ChangeBox) -> tuple[Marker, Marker]:
        shared = {"header": Header(frame_id=self._frame), "id": number, "color": _COLOURS[box.kind]}
        outline = Marker(ns=box.kind, type=Marker.LINE_STRIP, scale=Vector3(x=0.06), **shared)
        outline.pose = pose_message(np.array([box.x, box.y, box.yaw]))
        outline.points = [Point(x=along * box.length, y=across * box.width, z=0.05) for along, across in _OUTLINE]
        label = Marker(ns="labels", type=Marker.TEXT_VIEW_FACING, text=box.label, scale=Vector3(z=0.4), **shared)
        label.pose = pose_message(np.array([box.x, box.y + box.length / 2 + 0.2, 0.0]))
        return outline, label
