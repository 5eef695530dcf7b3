"""The map, from a file or the `map` topic, whichever changed last."""

from __future__ import annotations

import time
from typing import Callable

import numpy as np
import rospy
from nav_msgs.msg import MapMetaData
from nav_msgs.msg import OccupancyGrid as GridMessage
from nav_msgs.srv import GetMap, GetMapResponse

from krp_localization.errors import KrpError
from krp_localization.formats.maps import read_map
from krp_localization.formats.messages import occupancy_grid
from krp_localization.grid import FREE, OccupancyGrid
from krp_localization.ros.conversion import grid_message
from krp_localization.ros.node import path_parameter, surviving_bad_input


class MapSource:
    """Calls `on_map` with the parameter `map_file`'s map, and with every map that differs from the one before.

    With `serve`, the file is also published as map_server would.
    """

    def __init__(self, frame: str, on_map: Callable[[OccupancyGrid], None], serve: bool) -> None:
        self.grid: OccupancyGrid | None = None
        self._on_map = on_map
        self._patient_until = time.monotonic() + 5.0
        path = path_parameter("map_file")
        if path is not None:
            grid = read_map(path)
            self.take(grid)
            if serve:
                self._serve(grid_message(grid, frame))
        rospy.Subscriber("map", GridMessage, self._on_message)

    def take(self, grid: OccupancyGrid) -> None:
        """Go on with `grid`. A restarted map_server sends the same map again, which must change nothing."""
        if not (grid.cells == FREE).any():
            raise KrpError("the map has no free cell: check its negate and free_thresh")
        old = self.grid
        if (
            old is None
            or old.fingerprint() != grid.fingerprint()
            or np.any((old.cells == FREE) != (grid.cells == FREE))
        ):
            self.grid = grid
            self._on_map(grid)

    def fault(self) -> str:
        """Empty once there is a map, and for the few seconds that one may take to come."""
        if self.grid or time.monotonic() < self._patient_until:
            return ""
        return f"no map on {rospy.resolve_name('map')}: start map_server, or give map:=FILE.yaml"

    @surviving_bad_input()
    def _on_message(self, message: GridMessage) -> None:
        self.take(occupancy_grid(message))

    def _serve(self, message: GridMessage) -> None:
        rospy.Publisher("map", GridMessage, queue_size=1, latch=True).publish(message)
        rospy.Publisher("map_metadata", MapMetaData, queue_size=1, latch=True).publish(message.info)
        rospy.Service("static_map", GetMap, lambda _: GetMapResponse(message))
