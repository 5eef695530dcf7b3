"""The floor around the robot that is free on the map wherever the robot may be, and the ways across it.

Points are complex numbers x + iy, in the base frame of the moment at which this was worked out.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from krp_localization.geometry import Array
from krp_localization.navigation.looking.floor_maps import FloorMaps
from krp_localization.navigation.looking.places import Places
from krp_localization.navigation.looking.settings import MARGIN_M, LookSettings

CELL_M = 0.1
_HALF_CELLS = 50
_SIDE = 2 * _HALF_CELLS + 1
_AXIS = CELL_M * np.arange(-_HALF_CELLS, _HALF_CELLS + 1)
POINTS = (_AXIS + 1j * _AXIS[:, None]).ravel()  # the cells' centres
START = len(POINTS) // 2
_LEAVING_M = 1.0  # a robot that is put down with an obstacle inside its margin has this far to get clear of it
_WOBBLE_M = 0.06  # by which it may come nearer meanwhile, as no way is exactly parallel to an edge
_ROOMY_M = 0.25  # beyond the margin; a way with less room counts as longer
_PLACES_AT_ONCE = 32
_NO_WAY_M = 1000.0


class SafeFloor:
    """`room` (cells,) is how much further than necessary each cell is from every obstacle, seen or mapped."""

    def __init__(self, maps: FloorMaps, places: Places, obstacles: Array, settings: LookSettings) -> None:
        self._on_maps = _room_on_maps(maps, places, settings)
        self._as_seen = _room_between(obstacles, settings)
        self.room = np.minimum(self._on_maps, self._as_seen)
        self._graph = _graph(self.room)

    def is_free_on_maps(self, points: Array) -> Array:
        """Whether the robot may be at `points` (...), as far as the maps go."""
        return _has_room(self._on_maps, points)

    def is_free_as_seen(self, points: Array) -> Array:
        """Whether the lasers have seen nothing in the way at `points` (...)."""
        return _has_room(self._as_seen, points)

    def ways_from(self, cell: int) -> tuple[Array, Array]:
        """For each cell, the cost (cells,) in metres of the best way from `cell`, and the cell before it on that."""
        return dijkstra(self._graph, directed=False, indices=cell, return_predecessors=True)


def cost_at(costs: Array, points: Array) -> Array:
    """The least cost at `points` (...) by way of one of the four cells around each, which have `costs` (cells,)."""
    row, column = np.clip(_indices(points).astype(int), 0, _SIDE - 2)
    corners = (row * _SIDE + column)[..., None] + (0, 1, _SIDE, _SIDE + 1)
    return np.minimum((costs[corners] + 2 * np.abs(POINTS[corners] - points[..., None])).min(axis=-1), _NO_WAY_M)


def _has_room(room: Array, points: Array) -> Array:
    return ndimage.map_coordinates(room.reshape(_SIDE, _SIDE), _indices(points), order=1, cval=-1) >= 0


def _indices(points: Array) -> Array:
    return np.array([points.imag, points.real]) / CELL_M + _HALF_CELLS


def _room_on_maps(maps: FloorMaps, places: Places, settings: LookSettings) -> Array:
    at_start = maps.clearances(places.poses, POINTS[[START]])
    # The robot does not stand in an obstacle. If it seems to, then the map cannot be relied on here.
    can_stand = at_start[:, 0] > settings.robot_radius - MARGIN_M
    if not places.complete or places.probabilities[can_stand].sum() < 0.5:
        return np.full(len(POINTS), -1.0)
    poses = places.poses[can_stand]
    needed_at_first = np.minimum(at_start[can_stand] - _WOBBLE_M, settings.clearance)
    room = np.full(len(POINTS), _ROOMY_M)
    for first in range(0, len(poses), _PLACES_AT_ONCE):
        chosen = slice(first, first + _PLACES_AT_ONCE)
        cells = np.flatnonzero(room > -2 * CELL_M)  # the others are blocked already, and so are their neighbours
        needed = np.where(np.abs(POINTS[cells]) < _LEAVING_M, needed_at_first[chosen], settings.clearance)
        room[cells] = np.minimum(room[cells], (maps.clearances(poses[chosen], POINTS[cells]) - needed).min(axis=0))
    return room


def _room_between(obstacles: Array, settings: LookSettings) -> Array:
    tree = cKDTree(np.column_stack([obstacles.real, obstacles.imag]))
    bound = settings.clearance + _ROOMY_M
    distances = tree.query(np.column_stack([POINTS.real, POINTS.imag]), distance_upper_bound=bound)[0]
    needed_at_first = min(distances[START], settings.clearance)
    return distances - np.where(np.abs(POINTS) < settings.clearance, needed_at_first, settings.clearance)


def _graph(room: Array) -> sparse.csr_matrix:
    """Links each cell that has room to those of its eight neighbours that have room too."""
    is_open = np.pad((room >= 0).reshape(_SIDE, _SIDE)[1:-1, 1:-1], 1).ravel()
    starts = np.flatnonzero(is_open).repeat(4)
    ends = starts + np.resize([1, _SIDE - 1, _SIDE, _SIDE + 1], len(starts))
    starts, ends = starts[is_open[ends]], ends[is_open[ends]]
    tightness = 1 - (room[starts] + room[ends]) / (2 * _ROOMY_M)
    costs = np.abs(POINTS[starts] - POINTS[ends]) * (1 + tightness**2)
    return sparse.csr_matrix((costs, (starts, ends)), shape=(len(POINTS), len(POINTS)))
