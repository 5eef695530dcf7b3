"""Whether a map that arrives is the one in use, that one touched up, or another place."""

from __future__ import annotations

from krp_localization.building import Building
from krp_localization.errors import KrpError
from krp_localization.grid import FREE, OccupancyGrid
from krp_localization.map_likeness import is_same_place


def is_news(old: OccupancyGrid | None, new: OccupancyGrid) -> bool:
    """Whether `new` differs from `old` at all. A restarted map_server sends the same map, which must change nothing."""
    if not (new.cells == FREE).any():
        raise KrpError("the map has no free cell: check its negate and free_thresh")
    return old is None or not old.equals(new)


def floors_shown_by(grid: OccupancyGrid, building: Building) -> list[str]:
    """The floors whose map `grid` is. If it is none's, those of which it is a touched-up copy."""
    distinct = list(dict.fromkeys(building.floors.values()))
    maps = [one for one in distinct if one.equals(grid)] or [one for one in distinct if is_same_place(one, grid)]
    return [name for name, one in building.floors.items() if one in maps]
