"""Whether two maps show the same place in the same frame."""

from __future__ import annotations

import itertools

import numpy as np

from krp_localization.building import Building
from krp_localization.errors import KrpError
from krp_localization.geometry import Array
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid

_KEPT_SHARE = 0.8  # of the walls
_SAMPLES = 2000
_NEIGHBOURS = np.array(list(itertools.product((-1, 0, 1), repeat=2)))


def is_same_place(old: OccupancyGrid, new: OccupancyGrid) -> bool:
    """Whether a pose means the same on both maps: most walls of one lie within a cell of the other's.

    Either direction will do, since a map may have grown or been cropped. Walls that face along x and along y are
    counted apart, because a shift along the aisles leaves most of a warehouse's walls on themselves.
    """
    pairs = [(_wall_faces(old, axis), _wall_faces(new, axis)) for axis in (0, 1)]
    return any(all(_share_on(*pair[::order]) >= _KEPT_SHARE for pair in pairs) for order in (1, -1))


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


def _wall_faces(grid: OccupancyGrid, axis: int) -> OccupancyGrid:
    """The occupied cells with floor beside them along `axis`. Solid black behind them would overlap with anything."""
    free = grid.cells == FREE
    beside = np.roll(free, 1, axis) | np.roll(free, -1, axis)
    return OccupancyGrid((beside & (grid.cells == OCCUPIED)) * np.int8(OCCUPIED), grid.resolution, grid.origin)


def _share_on(faces: OccupancyGrid, others: OccupancyGrid) -> float:
    cells = np.flatnonzero(faces.cells)
    if not len(cells):
        return float(not others.cells.any())
    rows, columns = np.divmod(cells[:: 1 + len(cells) // _SAMPLES], faces.cells.shape[1])
    centres: Array = (np.column_stack([columns, rows]) + 0.5) * faces.resolution + faces.origin
    around = centres[:, None] + _NEIGHBOURS * others.resolution
    return float((others.value_at(around) == OCCUPIED).any(axis=1).mean())
