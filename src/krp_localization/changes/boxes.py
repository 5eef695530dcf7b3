"""One bounding box for each thing that has changed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from krp_localization.changes.points import FIRST_SEEN, FROM_X, FROM_Y, IS_GONE, LAST_SEEN, SPACING_M, SURE, VOTES, X, Y
from krp_localization.geometry import Array

NEW = "new"
GONE = "gone"
_SAME_THING_M = 0.3
_FEWEST_POINTS = 3
_SHORTEST_M = 0.25  # less is a chair's leg, or noise
_DEPTH_M = 0.4
_PERSON_LENGTH_M = 0.25, 0.7
_PERSON_WIDTH_M = 0.5
_YAWS = np.radians(np.arange(-45, 45, 5))


@dataclass(frozen=True)
class ChangeBox:
    """Something `new` or `gone`, as `kind` says, in the map of `floor`.

    The box has its middle at `x` and `y`. Its `length` lies along `yaw`, and its `width` is no greater. `first_seen`
    and `last_seen` are times of laser scans that showed the change.
    """

    floor: str
    kind: str
    x: float
    y: float
    yaw: float
    length: float
    width: float
    first_seen: float
    last_seen: float

    @property
    def is_person_sized(self) -> bool:
        """Whether it is new, and as large as a pair of legs or a body. So is a bin, or a chair."""
        shortest, longest = _PERSON_LENGTH_M
        return self.kind == NEW and shortest <= self.length <= longest and self.width <= _PERSON_WIDTH_M

    @property
    def label(self) -> str:
        """A few words to show beside the box."""
        return f"{self.kind}, person-sized" if self.is_person_sized else self.kind


def boxes_around(points: Array, floor: str) -> list[ChangeBox]:
    """A box for each cluster of `points` (n, 8) of which some are sure, the oldest first."""
    if not len(points):
        return []
    # The kind is a third coordinate, which keeps new and gone things apart.
    # Most robots gather the points all day and are never asked for boxes, and these take 15 MB.
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    a, b = cKDTree(points[:, [X, Y, IS_GONE]]).query_pairs(_SAME_THING_M, output_type="ndarray").T
    _, things = connected_components(sparse.coo_matrix((np.ones(len(a), bool), (a, b)), (len(points),) * 2), False)
    counts = np.bincount(things)
    points = points[np.argsort(things, kind="stable")]
    starts = counts.cumsum() - counts
    firsts = np.minimum.reduceat(points[:, FIRST_SEEN], starts)
    lasts = np.maximum.reduceat(points[:, LAST_SEEN], starts)
    rectangles = _deepened(_rectangles(points[:, [X, Y]], starts, counts), points, starts, counts)
    rows = np.column_stack([points[starts, IS_GONE], rectangles, firsts, lasts])
    sure_counts = np.add.reduceat(points[:, VOTES] >= SURE, starts)
    rows = rows[(sure_counts >= _FEWEST_POINTS) & (rectangles[:, 3] >= _SHORTEST_M)]
    rows = rows[np.lexsort((rows[:, 2], rows[:, 1], rows[:, 6]))]
    return [ChangeBox(floor, GONE if is_gone else NEW, *numbers) for is_gone, *numbers in rows.tolist()]


def _rectangles(points: Array, starts: Array, counts: Array) -> Array:
    """x, y, yaw, length and width (m, 5) around each run of `counts` (m,) `points` (n, 2) from `starts` (m,).

    This is search-based L-shape fitting by closeness to the sides (Zhang and others, 2017). The least area would not
    do: around the two sides of a crate that a laser sees, a rectangle along their diagonal is as small as the crate.
    """
    best = np.empty((len(starts), 5))
    least = np.full(len(starts), np.inf)
    for yaw in _YAWS:
        rotation = np.array([(math.cos(yaw), -math.sin(yaw)), (math.sin(yaw), math.cos(yaw))])
        turned = points @ rotation
        low = np.minimum.reduceat(turned, starts)
        high = np.maximum.reduceat(turned, starts)
        inside = np.minimum(turned - low.repeat(counts, 0), high.repeat(counts, 0) - turned).min(axis=1)
        sides = high - low + SPACING_M
        costs = sides.mean(axis=1) + np.add.reduceat(inside, starts) / counts
        yaws = yaw + math.pi / 2 * (sides[:, 1] > sides[:, 0])
        fitted = np.column_stack([(low + high) / 2 @ rotation.T, yaws, sides.max(axis=1), sides.min(axis=1)])
        best[costs < least] = fitted[costs < least]
        least = np.minimum(costs, least)
    return best


def _deepened(rectangles: Array, points: Array, starts: Array, counts: Array) -> Array:
    """A laser sees only the front of a new thing. So its box gets some depth, away from where it was seen from."""
    x, y, yaw, length, width = rectangles.T
    across = np.column_stack([-np.sin(yaw), np.cos(yaw)])
    sights = points[:, [X, Y]] - points[:, [FROM_X, FROM_Y]]
    behind = np.add.reduceat(np.sign((sights * across.repeat(counts, 0)).sum(axis=1)), starts) / counts
    added = np.maximum(np.minimum(length, _DEPTH_M) - width, 0) * np.abs(behind) * (1 - points[starts, IS_GONE])
    shifts = across * (np.sign(behind) * added / 2)[:, None]
    return np.column_stack([x + shifts[:, 0], y + shifts[:, 1], yaw, length, width + added])
