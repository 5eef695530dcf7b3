"""The services that change a map: map_server's `change_map`, amcl's `set_map` and move_base's `clear_costmaps`."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np
import rosgraph
import rospy
from nav_msgs.srv import LoadMap, SetMap
from std_srvs.srv import Empty

from krp_localization.errors import KrpError
from krp_localization.ros.conversion import gaussian_message, grid_message
from krp_localization.ros.map_source import MapSource
from krp_localization.ros.node import call_if_offered
from krp_localization.ros.worker import Worker
from krp_localization.runtime import commands, events

_SPREAD = np.diag([0.2, 0.2, 0.1]) ** 2


class MapServices:
    """They are called on threads of their own, so a node that hangs holds up only the state."""

    def __init__(self, maps: MapSource, frame: str, submit: Callable[[events.Event], None]) -> None:
        self._maps = maps
        self._frame = frame
        self._submit = submit
        caller = Worker()
        self.handlers: dict[type, Callable[[Any], object]] = {
            commands.ServeMap: caller.deferred(self._serve),
            commands.LoadMap: caller.deferred(self._load),
            commands.SetLocalizerMap: caller.deferred(self._set),
            commands.ClearCostmaps: Worker().deferred(_clear_costmaps),
        }

    def _serve(self, command: commands.ServeMap) -> None:
        if rospy.resolve_name("map") not in dict(rospy.get_published_topics()):
            self._maps.serve(command.grid)

    def _load(self, command: commands.LoadMap) -> None:
        file = self._maps.files[command.floor].absolute()
        try:
            reply = call_if_offered("change_map", LoadMap, str(file))
            if reply is None:
                self._maps.serve(command.grid)
            elif reply.result != reply.RESULT_SUCCESS:
                raise KrpError(f"map_server cannot load {file}; it needs the file under that path on its own machine")
        except KrpError as error:
            self._submit(events.MapLoadFailed(str(error)))

    def _set(self, command: commands.SetLocalizerMap) -> None:
        """By default amcl does not follow the topic. Where it does, this is how to know that it is ready for a pose."""
        pose = gaussian_message(command.pose, _SPREAD, self._frame, command.t)
        try:
            reply = call_if_offered("set_map", SetMap, grid_message(command.grid, self._frame), pose)
            if reply is not None and not reply.success:
                raise KrpError(f"the localizer refuses the map on {rospy.resolve_name('set_map')}")
        except KrpError as error:
            self._submit(events.LocalizerMapSet(str(error)))
        else:
            self._submit(events.LocalizerMapSet())


def _clear_costmaps(_: commands.ClearCostmaps) -> None:
    """The service is private to move_base's node, which may have any name. It is the one that serves the action."""
    action = rospy.resolve_name("move_base")
    publishers = dict(rosgraph.Master(rospy.get_name()).getSystemState()[0])
    for node in {action, *publishers.get(f"{action}/status", ())}:
        call_if_offered(f"{node}/clear_costmaps", Empty)
