"""How a local map disagrees with the building's map, seen from a pose."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.geometry import Array
from krp_localization.grid import FREE
from krp_localization.laser.local_map import BLUR, FROM_X, FROM_Y, PIECE_M, WIDTH, Pieces, X, Y
from krp_localization.laser.walls import Walls

# The cost of a piece grows with its distance from a wall in three steps, which add up to one.
_LOOSE = 0.1
_OFF = 0.4
_FAR = 0.5
_BEHIND = 0.7  # for a piece behind a wall, where the hole that it was seen through counts too
_FURNITURE = 0.5  # a hole in it, against one in a wall
_ON_WALL_M = 0.08
_FAR_M = 0.4
_BLUR_SHARE = 0.015
_HOLE_M = 0.25
_SLOTS = 4096


def mismatch(walls: Walls, pieces: Pieces, poses: Array) -> Array:
    """Metres (n, 2) of surface that the map lacks, and of mapped wall that beams went through, at `poses` (n, 3).

    Each piece of wall counts once. A beam that ends on a wall is not followed: whatever it passed was only drawn.
    """
    return _mismatch(*walls, np.concatenate(pieces), len(pieces.returns), poses)


@njit(cache=True, nogil=True)
def share_on_walls(nearest: Array, cells: Array, placement: Array, points: Array, pose: Array) -> float:
    """The share of `points` (n, 3), with x, y and range in the base frame, that lie on walls; NaN without points."""
    cos = math.cos(pose[2])
    sin = math.sin(pose[2])
    on_walls = 0
    for ahead, aside, reach in points:
        column = (pose[0] + cos * ahead - sin * aside - placement[0]) / placement[2]
        row = (pose[1] + sin * ahead + cos * aside - placement[1]) / placement[2]
        on_walls += _squared_gap(nearest, cells, placement, column, row) < _squared_slack(placement[2], reach)
    return on_walls / len(points) if len(points) else math.nan


@njit(cache=True, nogil=True)
def agreement(walls: Walls, returns: Array, poses: Array) -> Array:
    """At each of `poses` (n, 3), the shares (n, 2) of `returns` (m, 6) that lie on walls, and that the map rules out.

    It rules out what lies behind a wall or off its floor. The rest lies on mapped floor, and may be furniture.
    """
    nearest, clearance, cells, placement, occupancy = walls
    counts = np.zeros((len(poses), 2))
    for i in range(len(poses)):
        cos, sin = math.cos(poses[i, 2]) / placement[2], math.sin(poses[i, 2]) / placement[2]
        x, y = (poses[i, 0] - placement[0]) / placement[2], (poses[i, 1] - placement[1]) / placement[2]
        for piece in returns:
            column, row = x + cos * piece[X] - sin * piece[Y], y + sin * piece[X] + cos * piece[Y]
            slack = _squared_slack(placement[2], piece[BLUR])
            if _squared_gap(nearest, cells, placement, column, row) < slack:
                counts[i, 0] += 1
            elif not _is_inside(nearest, column, row) or occupancy[int(row), int(column)] != FREE:
                counts[i, 1] += 1
            else:
                x0, y0 = x + cos * piece[FROM_X] - sin * piece[FROM_Y], y + sin * piece[FROM_X] + cos * piece[FROM_Y]
                wall = _crossed(nearest, clearance, cells, x0, y0, column, row, math.sqrt(slack) / placement[2])
                counts[i, 1] += wall >= 0 and cells[wall, 4] == 0
    return counts / max(len(returns), 1)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _mismatch(
    nearest: Array,
    clearance: Array,
    cells: Array,
    placement: Array,
    occupancy: Array,
    pieces: Array,
    returns: int,
    poses: Array,
) -> Array:
    sums = np.zeros((len(poses), 2))
    resolution = placement[2]
    counted_for = np.full(_SLOTS, -1, np.int32)  # holes by a hash of their place, and the last pose that paid for each
    for i in range(len(poses)):
        cos = math.cos(poses[i, 2]) / resolution
        sin = math.sin(poses[i, 2]) / resolution
        x = (poses[i, 0] - placement[0]) / resolution
        y = (poses[i, 1] - placement[1]) / resolution
        for k in range(len(pieces)):
            column = x + cos * pieces[k, X] - sin * pieces[k, Y]
            row = y + sin * pieces[k, X] + cos * pieces[k, Y]
            gap = _squared_gap(nearest, cells, placement, column, row)
            slack = _squared_slack(resolution, pieces[k, BLUR])
            is_behind = False
            if gap > slack or k >= returns:
                x0 = x + cos * pieces[k, FROM_X] - sin * pieces[k, FROM_Y]
                y0 = y + sin * pieces[k, FROM_X] + cos * pieces[k, FROM_Y]
                wall = _crossed(nearest, clearance, cells, x0, y0, column, row, math.sqrt(slack) / resolution)
                if wall >= 0:
                    is_behind = cells[wall, 4] == 0
                    slot = (int(cells[wall, 0] // _HOLE_M) * 67 + int(cells[wall, 1] // _HOLE_M)) % _SLOTS
                    worth = 1.0 if is_behind else _FURNITURE
                    sums[i, 1] += _HOLE_M * worth * (counted_for[slot] != i)
                    counted_for[slot] = i
            if k >= returns:
                continue
            if is_behind:
                sums[i, 0] += PIECE_M * _BEHIND
                continue
            is_floor = _is_inside(nearest, column, row) and occupancy[int(row), int(column)] == FREE
            sums[i, 0] += PIECE_M * (_LOOSE * gap / (gap + slack / 3) + _OFF * gap * gap / (gap * gap + slack * slack))
            sums[i, 0] += (pieces[k, WIDTH] if is_floor else PIECE_M / 2) * _FAR * gap / (gap + _FAR_M**2)
    return sums


@njit(cache=True, nogil=True, inline="always")
def _is_inside(image: Array, column: float, row: float) -> bool:
    return 0 <= row < image.shape[0] and 0 <= column < image.shape[1]


@njit(cache=True, nogil=True, inline="always")
def _squared_slack(resolution: float, blur: float) -> float:
    """How far a return may lie from a wall and still be that wall."""
    return _ON_WALL_M**2 + resolution**2 + (_BLUR_SHARE * min(blur, 100.0)) ** 2


@njit(cache=True, nogil=True, inline="always")
def _squared_gap(nearest: Array, cells: Array, placement: Array, column: float, row: float) -> float:
    if not _is_inside(nearest, column, row) or nearest[int(row), int(column)] < 0:
        return 1e3
    wall = nearest[int(row), int(column)]
    x = placement[0] + column * placement[2]
    y = placement[1] + row * placement[2]
    return (x - cells[wall, 0]) ** 2 + (y - cells[wall, 1]) ** 2


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _crossed(
    nearest: Array, clearance: Array, cells: Array, x0: float, y0: float, x1: float, y1: float, slack: float
) -> int:
    """The first wall cell that a beam enters and then leaves `slack` cells behind; else such furniture; else -1.

    A beam that grazes a thick wall, or ends inside it, has not crossed it.
    """
    length = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2) + 1e-9
    travelled = slack
    entered = -1
    furniture = -1
    while travelled < length:
        column = x0 + (x1 - x0) * travelled / length
        row = y0 + (y1 - y0) * travelled / length
        if not _is_inside(nearest, column, row):  # some maps end with their outer walls
            return entered if entered >= 0 and length - travelled > slack else furniture
        room = clearance[int(row), int(column)]
        if room == 0 and entered < 0:
            entered = nearest[int(row), int(column)]
        elif entered >= 0 and room >= slack:
            if cells[entered, 4] == 0:
                return entered
            furniture = entered
            entered = -1
        travelled += max(room - 0.5, 1.0 if entered < 0 else slack / 2)
    return furniture
