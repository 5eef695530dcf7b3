"""A survey in progress, for RViz: the scans so far and the floor that still lacks some."""

from __future__ import annotations

import threading
from collections import defaultdict

import numpy as np
import rospy
from geometry_msgs.msg import Point, Vector3
from nav_msgs.msg import OccupancyGrid as GridMessage
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from krp_localization.building import UNNAMED
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.nodes.binding import Binding
from krp_localization.nodes.conversion import grid_message
from krp_localization.nodes.map_source import MapSource
from krp_localization.nodes.process import stopping
from krp_localization.reports.rviz_layers import coverage_layer
from krp_localization.runtime.parameters import RobotParameters
from krp_localization.survey.coverage import Coverage


class SurveyView:
    """Publishes `survey_scans` and, once there is a map, `survey_coverage`, both of one floor. `count` is of all."""

    def __init__(self, ros: Binding, parameters: RobotParameters) -> None:
        self.count = 0
        self._floor = UNNAMED
        self._grid: OccupancyGrid | None = None
        self._positions: dict[str, list[Array]] = defaultdict(list)
        self.coverage: Coverage | None = None
        self._frame = parameters.frames.map
        self._lock = threading.Lock()
        self._scans = rospy.Publisher("survey_scans", Marker, queue_size=1, latch=True)
        self._layer = rospy.Publisher("survey_coverage", GridMessage, queue_size=1, latch=True)
        self._maps = MapSource(ros, parameters)
        self._maps.start(self._on_map)

    def show(self, floor: str) -> None:
        """Go on with the scans of this floor."""
        with self._lock:
            self._floor = floor
            if self._maps.building:
                self._grid = self._maps.building.floors.get(floor)
            self._start_over()

    def add(self, position: Array, floor: str) -> None:
        """Count one more scan, taken at (x, y)."""
        with self._lock:
            self.count += 1
            self._positions[floor].append(position)
            if self.coverage and floor == self._floor:
                self.coverage.add(position[None])
            self._publish()

    def _on_map(self, grid: OccupancyGrid) -> None:
        with self._lock:
            self._grid = grid
            self._start_over()

    def _start_over(self) -> None:
        if self._grid is not None:
            self.coverage = Coverage(np.reshape(self._positions[self._floor], (-1, 2)), self._grid)
        self._publish()

    def _publish(self) -> None:
        if stopping.is_set():  # the last scan is written after the topics have closed
            return
        if self.coverage and self._grid:
            self._layer.publish(grid_message(coverage_layer(self.coverage, self._grid), self._frame))
        if self.count:
            dots = Marker(header=Header(frame_id=self._frame), type=Marker.SPHERE_LIST, scale=Vector3(0.3, 0.3, 0.3))
            dots.pose.orientation.w, dots.color = 1.0, ColorRGBA(0.0, 0.7, 0.2, 1.0)
            dots.points = [Point(x, y, 0.0) for x, y in self._positions[self._floor]]
            self._scans.publish(dots)
