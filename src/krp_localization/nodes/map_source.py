"""The map, from a file or the `map` topic, whichever changed last; and serving one as map_server would."""

from __future__ import annotations

import threading
from typing import Callable

from nav_msgs.msg import MapMetaData
from nav_msgs.msg import OccupancyGrid as GridMessage
from nav_msgs.srv import GetMap

from krp_localization.formats.buildings import floor_files, read_building
from krp_localization.grid import OccupancyGrid
from krp_localization.map_likeness import is_news
from krp_localization.messages import occupancy_grid
from krp_localization.nodes.binding import Binding, Delivery
from krp_localization.nodes.conversion import grid_message
from krp_localization.nodes.parameters import users_path
from krp_localization.nodes.process import surviving_bad_input
from krp_localization.runtime.parameters import RobotParameters


class MapSource:
    """The parameter `map_file` is a map, or a `building` file. Which floor's map counts is then up to the topic."""

    def __init__(self, ros: Binding, parameters: RobotParameters) -> None:
        self._ros = ros
        path = users_path(parameters.map_file)
        given = read_building(path) if path else None
        self.building = given if given and any(given.names) else None
        self.files = floor_files(path) if path else {}
        self._file = given.only_map("a map") if given and not given.has_floors else None
        self._frame, self._lock = parameters.frames.map, threading.Lock()
        self._grid: OccupancyGrid | None = None
        self._server: _MapServer | None = None
        self._echo: OccupancyGrid | None = None  # the map that was served last, until it has come back

    def start(self, on_map: Callable[[OccupancyGrid], None], serve: bool = False, guess_floor: bool = False) -> None:
        """Call `on_map` with the file's map, which may also be served, and with every map that differs from the last.

        Of several floors it gets no map until one is on the topic, or with `guess_floor` the first floor's.
        """
        self._on_map = on_map
        if self._file is not None:
            self.take(self._file)
            if serve:
                self.serve(self._file)
        elif self.building and guess_floor:
            self.take(next(iter(self.building.floors.values())))
        self._ros.subscribe("map", GridMessage, self._on_message, Delivery.LATCHED)

    def take(self, grid: OccupancyGrid) -> None:
        """Go on with `grid`."""
        with self._lock:
            if is_news(self._grid, grid):
                self._grid = grid
                self._on_map(grid)

    def serve(self, grid: OccupancyGrid) -> None:
        """Publish `grid` as map_server would."""
        message = grid_message(grid, self._frame, self._ros.now().ros)
        with self._lock:
            self._server = self._server or _MapServer(self._ros, message)
            self._echo = grid
            self._server.publish(message)

    @surviving_bad_input()
    def _on_message(self, message: GridMessage) -> None:
        grid = occupancy_grid(message)
        with self._lock:
            if self._echo is not None and self._echo.equals(grid):
                self._echo = None
            elif self._file is None and self._server:
                # Of two floors' maps that are both latched, a node that starts later would get either last.
                self._server.close()
                self._server = None
        self.take(grid)


class _MapServer:
    def __init__(self, ros: Binding, message: GridMessage) -> None:
        self._message = message
        self._map = ros.publisher("map", GridMessage, Delivery.LATCHED)
        self._metadata = ros.publisher("map_metadata", MapMetaData, Delivery.LATCHED)
        self._close_service = ros.serve("static_map", GetMap, lambda _: {"map": self._message})

    def publish(self, message: GridMessage) -> None:
        self._message = message
        self._map.publish(message)
        self._metadata.publish(message.info)

    def close(self) -> None:
        self._map.close()
        self._metadata.close()
        self._close_service()
