"""Where a further survey drive would help most."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from krp_localization.geometry import Array
from krp_localization.radio.tiles import CELL_M
from krp_localization.survey.coverage import COVERED_M, Coverage

_APART_M = 5.0  # between two suggestions
_SMALLEST_GAP_M2 = 4.0
_MOST_GAPS, _MOST_REPEATS = 6, 3


class Place(NamedTuple):
    """A position worth driving to, and why in words."""

    x: float
    y: float
    reason: str


def gaps(coverage: Coverage) -> list[Place]:
    """The middles of the largest unsurveyed areas, largest first."""
    # Whole patches only: rays through a window leave streaks of free cells that no robot drives on.
    open_floor = (coverage.distances > COVERED_M) & (coverage.areas > 0.75 * CELL_M**2)
    centres, areas = coverage.centres[open_floor], coverage.areas[open_floor]
    places: list[Place] = []
    while len(centres) and len(places) < _MOST_GAPS:
        tree, candidates = cKDTree(centres), centres[:: 1 + len(centres) // 2000]
        best = candidates[np.argmax(tree.query_ball_point(candidates, COVERED_M, return_length=True))]
        distance = np.linalg.norm(centres - best, axis=1)
        area = areas[distance <= _APART_M].sum()
        if area < _SMALLEST_GAP_M2:
            break
        places.append(Place(best[0], best[1], f"Never surveyed: {area:.0f} m² of floor around here."))
        centres, areas = centres[distance > _APART_M], areas[distance > _APART_M]
    return places


def weak_places(held_out: Array) -> list[Place]:
    """Where the fixes `held_out` (k, 3) of x, y and error are much worse than on the rest of the floor, worst first."""
    if not len(held_out):
        return []
    xy, errors = held_out[:, :2], held_out[:, 2]
    groups = cKDTree(xy).query_ball_point(xy, COVERED_M)
    local = np.array([np.median(errors[group]) if len(group) >= 3 else 0.0 for group in groups])
    places: list[Place] = []
    while local.max() > 1.5 * errors.mean() and len(places) < _MOST_REPEATS:
        group = np.array(groups[local.argmax()])
        x, y = xy[group[np.argmin(np.linalg.norm(xy[group] - np.average(xy[group], 0, errors[group]), axis=1))]]
        places.append(Place(x, y, f"Drive here again: held-out scans are typically {local.max():.1f} m off."))
        local[group] = local[np.linalg.norm(xy - (x, y), axis=1) <= _APART_M] = 0
    return places
