"""Giving the `map` topic, and then the localizer, the map of the robot's floor."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import Sequence

from krp_localization.building import UNNAMED, Building
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.map_likeness import floors_shown_by
from krp_localization.runtime.commands import Command, Emit, LoadMap, SetLocalizerMap
from krp_localization.status import Cause, Status

_SLOW_S = 10.0  # amcl takes some seconds over a large map
_RETRY_S = 2.0


class _Step(Enum):
    IDLE = auto()
    LOADING = auto()  # the map was asked for, and is not on the topic yet
    HANDING_OVER = auto()  # the localizer was given it, and has not answered yet
    FAILED = auto()  # and is tried again shortly


class MapSwitch:
    """Knows which map everyone has. It changes nothing until a floor is wanted. Times are on a steady clock.

    `floors` are those whose map is on the topic. `is_foreign` says that the map there is that of no floor.
    """

    def __init__(self, building: Building, has_localizer: bool, emit: Emit) -> None:
        self.floors: Sequence[str] = ()
        self.is_foreign = False
        self._building = building
        self._has_localizer = has_localizer
        self._emit = emit
        self._has_one_map = len(set(building.floors.values())) == 1
        self._on_topic: OccupancyGrid | None = None  # each of these is one of the building's maps
        self._in_localizer: OccupancyGrid | None = None
        self._asked_for: OccupancyGrid | None = None
        self._handed_over: OccupancyGrid | None = None
        self._wanted: str | None = None
        self._waiting: Sequence[Command] = ()
        self._step = _Step.IDLE
        self._step_ends = -math.inf
        self._began = math.inf
        self._failure = ""

    @property
    def floor(self) -> str:
        """One of the floors whose map is on the topic; empty if there is none."""
        return self.floors[0] if self.floors else UNNAMED

    @property
    def is_known(self) -> bool:
        """Whether it is clear on which map the localizer's pose lies."""
        return self._has_one_map or bool(self.floors)

    @property
    def is_done(self) -> bool:
        """Whether the topic and the localizer have the same map, and no other is wanted or under way."""
        is_wanted = self._wanted is None or self._wanted in self.floors
        is_handed_over = self._in_localizer is self._on_topic or not self._has_localizer
        return bool(self.floors) and is_wanted and is_handed_over and self._step in (_Step.IDLE, _Step.FAILED)

    def shows(self, floor: str) -> bool:
        """Whether a pose on `floor` fits the map on the topic."""
        return self._has_one_map or floor in self.floors

    def want(self, floor: str, then: Sequence[Command] = ()) -> None:
        """Use the map of `floor`, and once everyone has it, emit `then` unless a newer wish has replaced that."""
        floor = floor or self._building.names[0]
        if then or floor != self._wanted:
            self._waiting = then
        self._wanted = floor

    def on_map(self, grid: OccupancyGrid) -> str:
        """Take a new map from the topic. If someone else has changed it, the answer is the floor that they chose.

        Their choice is not fought. The localizer is taken to have started on the first map.
        """
        before = self.floors
        is_first = not before and not self.is_foreign
        self.floors = floors_shown_by(grid, self._building)
        self.is_foreign = not self.floors
        self._on_topic = self._building.map_of(self.floor) if self.floors else None
        if is_first:
            self._in_localizer = self._on_topic
        if self._step is _Step.LOADING:
            self._step = _Step.IDLE
        if self._on_topic is not None and self._on_topic is self._asked_for:
            self._asked_for = None
        elif self.floors != before:
            self._wanted = None
            self._waiting = ()
            return self.floor if before and len(self.floors) == 1 else UNNAMED
        return UNNAMED

    def on_localizer_map(self) -> None:
        """The localizer has taken the map that it was given."""
        self._in_localizer = self._handed_over
        self._step = _Step.IDLE

    def on_failure(self, error: str, now: float) -> None:
        """The latest step has failed."""
        self._failure = error
        self._enter(_Step.FAILED, now + _RETRY_S)

    def advance(self, now: float, t: float, pose: Array) -> None:
        """Take the next step that is due. The localizer has the robot at `pose` (3,) at time `t`."""
        if self.is_done or self._wanted is None:
            self._began = math.inf
            self._failure = ""
            for command in self._waiting:
                self._emit(command)
            self._waiting = ()
            return
        self._began = min(self._began, now)
        if self._step is not _Step.IDLE and now < self._step_ends:
            return
        grid = self._building.map_of(self._wanted)
        if self._on_topic is not grid:
            self._asked_for = grid
            self._enter(_Step.LOADING, now + _SLOW_S)
            self._emit(LoadMap(self._wanted, grid))
        elif self._has_localizer and self._in_localizer is not grid:
            # This comes second, since a map on the topic resets the pose of an amcl that follows the topic.
            self._handed_over = grid
            self._enter(_Step.HANDING_OVER, math.inf)
            self._emit(SetLocalizerMap(grid, t, pose))
        else:
            self._step = _Step.IDLE

    def status(self, now: float) -> Status | None:
        """Why nothing can be `localized` yet; None if all have the right map."""
        floor = self._wanted or self.floor or self._building.names[0]
        if self.is_done:
            return None
        if not self._failure and now < self._began + _SLOW_S:
            return Cause.SWITCHING_MAP.status(f"changing to the map of floor {floor!r}")
        silence = "set_map is not answered" if floor in self.floors else "that map does not come on the map topic"
        return Cause.MAP_SWITCH_FAILED.status(f"cannot change to floor {floor!r}: {self._failure or silence}")

    def _enter(self, step: _Step, ends: float) -> None:
        self._step = step
        self._step_ends = ends
