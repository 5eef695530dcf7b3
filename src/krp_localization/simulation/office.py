"""The floor plan of an office whose rooms a laser cannot tell apart."""

from __future__ import annotations

import numpy as np

from krp_localization.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid

ROOM_WIDTH_M, ROOM_DEPTH_M = 4.0, 5.0
CORRIDOR_M = 2.0
HALL_M = 3.0
_WALL_M = 0.1
_MARGIN_M = 1.0
_RESOLUTION_M = 0.05


def office(rooms: int = 6, wings: int = 1) -> OccupancyGrid:
    """`wings` corridors, one above the other, each with `rooms` equal rooms on either side.

    A hall on the left joins the corridors. The building's lower left corner is (0, 0), and a wing of six rooms
    measures 27 m by 12 m.
    """
    room = _room()
    side = np.tile(room, (1, rooms))
    corridor = np.full((_cells(CORRIDOR_M), side.shape[1]), FREE, np.int8)
    wing = np.vstack([side[::-1, ::-1], corridor, side])
    hall = np.full((len(wing), _cells(HALL_M)), FREE, np.int8)
    _fill(hall, 0.0, 1.5, 0.6, 3.5, OCCUPIED)  # a counter, so that the hall's two ends differ
    floor = np.tile(np.hstack([hall, wing]), (wings, 1))
    wall = _cells(_WALL_M)
    floor[:wall] = floor[-wall:] = floor[:, :wall] = floor[:, -wall:] = OCCUPIED
    cells = np.pad(floor, _cells(_MARGIN_M), constant_values=UNKNOWN)
    return OccupancyGrid(cells, _RESOLUTION_M, (-_MARGIN_M, -_MARGIN_M))


def _room() -> np.ndarray:
    """A room with its door at the bottom."""
    room = np.full((_cells(ROOM_DEPTH_M), _cells(ROOM_WIDTH_M)), OCCUPIED, np.int8)
    _fill(room, _WALL_M, _WALL_M, ROOM_WIDTH_M - _WALL_M, ROOM_DEPTH_M - _WALL_M, FREE)
    _fill(room, 0.5, 0.0, 1.7, _WALL_M, FREE)  # door
    _fill(room, 2.3, 4.1, ROOM_WIDTH_M, ROOM_DEPTH_M, OCCUPIED)  # desk
    _fill(room, 3.5, 0.8, ROOM_WIDTH_M, 2.0, OCCUPIED)  # cupboard
    return room


def _fill(cells: np.ndarray, left: float, bottom: float, right: float, top: float, value: int) -> None:
    cells[_cells(bottom) : _cells(top), _cells(left) : _cells(right)] = value


def _cells(metres: float) -> int:
    return round(metres / _RESOLUTION_M)
