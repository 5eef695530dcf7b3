"""The calls that change the map of map_server and the localizer, and that clear the costmaps."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np
from nav_msgs.srv import SetMap

from krp_localization.errors import KrpError
from krp_localization.nodes.binding import Binding
from krp_localization.nodes.conversion import gaussian_message, grid_message
from krp_localization.nodes.map_source import MapSource
from krp_localization.nodes.worker import Worker
from krp_localization.runtime import commands, events

_SPREAD = np.diag([0.2, 0.2, 0.1]) ** 2


class MapServices:
    """They are called on threads of their own, so a node that hangs holds up only the state."""

    def __init__(self, ros: Binding, maps: MapSource, frame: str, submit: Callable[[events.Event], None]) -> None:
        self._ros = ros
        self._maps = maps
        self._frame = frame
        self._submit = submit
        caller = Worker()
        self.handlers: dict[type, Callable[[Any], object]] = {
            commands.ServeMap: caller.deferred(self._serve),
            commands.LoadMap: caller.deferred(self._load),
            commands.SetLocalizerMap: caller.deferred(self._set),
            commands.ClearCostmaps: Worker().deferred(lambda _: ros.stack.clear_costmaps()),
        }

    def _serve(self, command: commands.ServeMap) -> None:
        if self._ros.resolve("map") not in self._ros.published_topics():
            self._maps.serve(command.grid)

    def _load(self, command: commands.LoadMap) -> None:
        file = self._maps.files[command.floor].absolute()
        try:
            is_loaded = self._ros.stack.load_map(file)
            if is_loaded is None:
                self._maps.serve(command.grid)
            elif not is_loaded:
                raise KrpError(f"map_server cannot load {file}; it needs the file under that path on its own machine")
        except KrpError as error:
            self._submit(events.MapLoadFailed(str(error)))

    def _set(self, command: commands.SetLocalizerMap) -> None:
        """ROS 1's amcl may not follow the topic, or forgets its pose if it does. Nav2's follows, and keeps it."""
        service = self._ros.stack.set_map
        pose = gaussian_message(command.pose, _SPREAD, self._frame, command.t)
        grid = grid_message(command.grid, self._frame, command.t)
        try:
            reply = self._ros.call(service, SetMap, map=grid, initial_pose=pose) if service else None
            if reply is not None and not reply.success:
                raise KrpError(f"the localizer refuses the map on {self._ros.resolve(service)}")
        except KrpError as error:
            self._submit(events.LocalizerMapSet(str(error)))
        else:
            self._submit(events.LocalizerMapSet())
