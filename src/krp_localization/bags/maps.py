"""The occupancy grids that a bag holds."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Iterator

import numpy as np

from krp_localization.bags.file import Bag
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from krp_localization.messages import occupancy_grid

_FREE_UP_TO, _OCCUPIED_FROM = 25, 65  # per cent, as map_saver saves a map


def map_topic(bag: Bag, wanted: str | None = None) -> str | None:
    """The topic `wanted`, or else that of the bag's map if it has one. A costmap is no map."""
    if wanted:
        return bag.topic(["OccupancyGrid"], wanted)
    found = [topic for topic in bag.topics("OccupancyGrid") if "costmap" not in topic]
    found = [topic for topic in found if topic.endswith("/map")] or found
    if len(found) > 1 and found[0] != "/map":
        raise KrpError(f"the bag {bag.path} has several maps; name one of {', '.join(found)} with --map-topic")
    return found[0] if found else None


def recorded_maps(bag: Bag, topic: str) -> Iterator[tuple[float, OccupancyGrid]]:
    """The arrival of each map that differs from the one before, and the map."""
    last = None
    for _, arrival, message in bag.messages([topic]):
        if len(message.data):
            grid = _with_three_values(occupancy_grid(message))
            if last is None or not grid.equals(last):
                yield arrival, grid
            last = grid


def recorded_map(bag: Bag, topic: str) -> OccupancyGrid:
    """The last map on `topic`, which is the most complete if it was being made."""
    count = 0
    for _, grid in recorded_maps(bag, topic):  # noqa: B007
        count += 1
    if not count:
        raise KrpError(f"the bag {bag.path} has only empty maps on {topic}; give one with --map")
    if count > 1:
        text = f"the bag {bag.path} has {count} different maps on {topic}, and the last is used"
        warnings.warn(f"{text}; for several floors, give a building file with --map", KrpWarning, stacklevel=2)
    return grid


def only_map(bag: Bag) -> OccupancyGrid | None:
    """The bag's map if it has just one, so that all its poses must be in that."""
    with suppress(KrpError):  # several robots, or a map that cannot be used
        topic = map_topic(bag)
        grids = [grid for _, grid in islice(recorded_maps(bag, topic), 2)] if topic else []
        return grids[0] if len(grids) == 1 else None
    return None


def _with_three_values(grid: OccupancyGrid) -> OccupancyGrid:
    """Some SLAM nodes publish probabilities, of which hardly any is 0 or 100."""
    cells = grid.cells.copy()  # numba would compile anew for a read-only array
    is_certain = (cells == FREE) | (cells == OCCUPIED)
    if np.count_nonzero(cells != UNKNOWN) > 2 * np.count_nonzero(is_certain):
        cells[(cells > FREE) & (cells <= _FREE_UP_TO)] = FREE
        cells[cells >= _OCCUPIED_FROM] = OCCUPIED
    return replace(grid, cells=cells)
