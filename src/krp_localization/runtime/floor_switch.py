"""Whether the `map` topic and the localizer have the robot's floor. Until both do, nothing is `localized`."""

from __future__ import annotations

import math

from krp_localization.building import Building
from krp_localization.grid import OccupancyGrid
from krp_localization.runtime.map_changes import floors_shown_by

_SLOW_S = 10.0  # amcl takes some seconds over a large map
_REPEAT_S = 5.0


class FloorSwitch:
    """`floor` is the one whose map is to be used. Nothing is due until one is wanted. Times are on a steady clock.

    Whoever carries out the steps sets `is_busy` while a map is under way, and `failure` to what went wrong.
    """

    def __init__(self, building: Building, has_localizer: bool) -> None:
        self.floor, self.is_busy, self.failure = building.names[0], False, ""
        self._building, self._has_localizer = building, has_localizer
        self._on_topic: OccupancyGrid | None = None  # each one of the building's maps, or None for any other
        self._in_localizer: OccupancyGrid | None = None
        self._has_heard_map = False
        self._due_from = math.inf

    @property
    def grid(self) -> OccupancyGrid:
        """The map that is to be used."""
        return self._building.map_of(self.floor)

    @property
    def is_done(self) -> bool:
        in_localizer = self._in_localizer is self.grid or not self._has_localizer
        return self._on_topic is self.grid and in_localizer and not self.is_busy

    def shows(self, floor: str) -> bool:
        """Whether a pose on `floor` fits the map that everyone has."""
        return self.is_done and self._building.map_of(floor) is self.grid

    def want(self, floor: str, now: float) -> None:
        """Use the map of `floor`."""
        if self.is_done or self._due_from == math.inf:
            self._due_from, self.failure = now, ""
        self.floor = floor

    def on_map(self, grid: OccupancyGrid) -> None:
        """The `map` topic has this map now. The localizer is taken to have started on the first.

        One that was not asked for may be a lift controller's doing, so nothing is done until a floor is wanted again.
        """
        floors = floors_shown_by(grid, self._building)
        self._on_topic = self._building.map_of(floors[0]) if floors else None
        if not self._has_heard_map:
            self._has_heard_map, self._in_localizer = True, self._on_topic
        if not self.is_busy:
            self.floor, self._due_from = next(iter(floors), self.floor), math.inf

    def on_localizer_map(self, grid: OccupancyGrid) -> None:
        """The localizer has taken this map of the building's."""
        self._in_localizer = grid

    def topic_is_due(self, now: float) -> bool:
        """Whether to put the map on the topic now."""
        return now >= self._due_from and self._on_topic is not self.grid

    def localizer_is_due(self, now: float) -> bool:
        """Whether to hand it to the localizer now. That comes second, since a map on the topic resets amcl's pose."""
        return now >= self._due_from and self._on_topic is self.grid and not self.is_done

    def holdup(self, now: float) -> str:
        """Why the state cannot be `localized`; empty if it can."""
        return "" if self.is_done else self.fault(now) or f"changing to the map of floor {self.floor!r}"

    def fault(self, now: float) -> str:
        """Why the change does not come about; empty while all is well."""
        if self.is_done or now < self._due_from + (0 if self.failure else _SLOW_S):
            return ""
        silent = "that map does not come on the map topic" if self.topic_is_due(now) else "set_map is not answered"
        return f"cannot change to floor {self.floor!r}: {self.failure or silent}"


class FloorClaims:
    """A lift controller may say its floor many times a second. Only the first of a run is news, to be checked."""

    def __init__(self) -> None:
        self._last = "", -math.inf

    def is_news(self, floor: str, now: float) -> bool:
        """Take a claim. An empty one names no floor."""
        (previous, said_at), self._last = self._last, (floor, now)
        return bool(floor) and (floor != previous or now - said_at > _REPEAT_S)
