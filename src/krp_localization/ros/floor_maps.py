"""Carrying out a FloorSwitch through map_server's `change_map` and amcl's `set_map`."""

from __future__ import annotations

import threading
import time
from typing import Callable

import rospy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.srv import LoadMap, SetMap

from krp_localization.building import Building
from krp_localization.errors import KrpError
from krp_localization.grid import OccupancyGrid
from krp_localization.ros.conversion import grid_message
from krp_localization.ros.map_source import MapSource
from krp_localization.ros.node import call_if_offered, every_second
from krp_localization.ros.worker import Worker
from krp_localization.runtime.floor_switch import FloorSwitch

_START_S = 2.0  # that a map server of the user's may take to start
_AGAIN_S = 2.0  # before a step that has failed is repeated
_PATIENCE_S = 10.0  # for a map that was asked for


class FloorMaps:
    """Services are called on a thread of its own, so a node that hangs holds up only the state.

    `pose` gives what the localizer, if there is one, is to start from on a new map.
    """

    def __init__(
        self, building: Building, maps: MapSource, pose: Callable[[], PoseWithCovarianceStamped] | None
    ) -> None:
        self.switch = FloorSwitch(building, pose is not None)
        self._maps, self._pose = maps, pose
        self._lock, self._caller, self._has_come = threading.Lock(), Worker(), threading.Event()
        self._waiting: dict[str, Callable[[], None]] = {}
        self._caller.submit("start", self._serve_unless_another_does)
        every_second(self._go_on)

    def show(self, floor: str) -> None:
        """Have everyone use the map of `floor`."""
        with self._lock:
            if floor != self.switch.floor:
                self._waiting.clear()
            self.switch.want(floor, time.monotonic())
        self._go_on()

    def after_the_map(self, kind: str, send: Callable[[], None]) -> None:
        """Call `send` once the localizer has the map, unless a newer of that `kind` or another floor comes first."""
        with self._lock:
            self._waiting[kind] = send
        self.show(self.switch.floor)

    def on_map(self, grid: OccupancyGrid) -> None:
        """Take a map from the topic."""
        with self._lock:
            if not self.switch.is_busy:
                self._waiting.clear()
            self.switch.on_map(grid)
        self._has_come.set()

    def _serve_unless_another_does(self) -> None:
        """A localizer needs some map to start on. One that is there already may well be the right floor's."""
        time.sleep(_START_S)
        if rospy.resolve_name("map") not in dict(rospy.get_published_topics()):
            self._maps.serve(self.switch.grid)

    def _go_on(self) -> None:
        with self._lock:
            if not self.switch.is_done:
                self._caller.submit("step", self._take_a_step)
            while self.switch.is_done and self._waiting:
                self._waiting.pop(next(iter(self._waiting)))()

    def _take_a_step(self) -> None:
        switch, now = self.switch, time.monotonic()
        with self._lock:
            floor, grid, is_for_localizer = switch.floor, switch.grid, switch.localizer_is_due(now)
            switch.is_busy = is_for_localizer or switch.topic_is_due(now)
            if not switch.is_busy:
                return
        try:
            self._give_localizer(grid) if is_for_localizer else self._publish(floor, grid)
        except KrpError as error:
            switch.failure, switch.is_busy = str(error), False
            time.sleep(_AGAIN_S)
        switch.is_busy = False
        self._go_on()

    def _publish(self, floor: str, grid: OccupancyGrid) -> None:
        file = self._maps.files[floor].absolute()
        self._has_come.clear()
        reply = call_if_offered("change_map", LoadMap, str(file))
        if reply is None:
            self._maps.serve(grid)
        elif reply.result != reply.RESULT_SUCCESS:
            raise KrpError(f"map_server cannot load {file}; it needs the file under that path on its own machine")
        self._has_come.wait(_PATIENCE_S)

    def _give_localizer(self, grid: OccupancyGrid) -> None:
        """By default amcl does not follow the topic. Where it does, this is how to know that it is ready for a pose."""
        assert self._pose is not None
        pose = self._pose()
        reply = call_if_offered("set_map", SetMap, grid_message(grid, pose.header.frame_id), pose)
        if reply is not None and not reply.success:
            raise KrpError(f"the localizer refuses the map on {rospy.resolve_name('set_map')}")
        self.switch.on_localizer_map(grid)
