"""A building's floors laid out side by side in one plane, so that a pose has its floor in its x.

The belief then needs no notion of floors: the same spot one floor up is just another place, far away.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Iterator

import numpy as np

from krp_localization.building import Building
from krp_localization.estimate import Estimate
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.map_likeness import is_same_place

_APART_M = 1e6  # further than any map is wide, and near enough to leave a float micrometres


class FloorLayout:
    """Floors are numbered in the order of `names`, and have the maps `grids`. The first lies where its map does."""

    def __init__(self, building: Building) -> None:
        self.building = building
        self.names = building.names
        self.grids = list(building.floors.values())
        lefts = np.array([grid.origin[0] for grid in self.grids])
        self._left = lefts[0]
        self._shifts = np.outer(_APART_M * np.arange(len(lefts)) + lefts[0] - lefts, [1.0, 0.0, 0.0])
        self._first_with_map = np.array([self.grids.index(grid) for grid in self.grids])
        self._agreements: dict[tuple[int, int], bool] = {}

    def __len__(self) -> int:
        return len(self.names)

    def number(self, floor: str) -> int:
        """The number of the floor with this name."""
        return self.names.index(self.building.name_of(floor))

    def floors_at(self, poses: Array) -> Array:
        """The number (...) of the floor of each of the laid-out `poses` (..., 3)."""
        slots = np.rint((poses[..., 0] - self._left) / _APART_M).astype(np.intp)
        return np.minimum(np.maximum(slots, 0), len(self) - 1)

    def laid_out(self, poses: Array, floors: Array | int) -> Array:
        """`poses` (..., 3), which are in the maps of the numbered `floors` (...), in the common plane."""
        return poses + self._shifts[floors]

    def on_own_maps(self, poses: Array) -> Array:
        """The inverse of `laid_out`."""
        return poses if len(self) == 1 else poses - self._shifts[self.floors_at(poses)]

    def with_floors(self, estimate: Estimate) -> Estimate:
        """A laid-out `estimate` as users get it: each pose in its own floor's map, and that floor by name."""
        if len(self) == 1:
            return estimate
        return replace(
            estimate,
            pose=self.on_own_maps(estimate.pose),
            hypotheses=self.on_own_maps(estimate.hypotheses),
            floor=self.names[self.floors_at(estimate.pose)],
            hypothesis_floors=tuple(self.names[floor] for floor in self.floors_at(estimate.hypotheses)),
        )

    def sharing(self, floor: int) -> Array:
        """The floors (k,) that have the very map of `floor`, which is one of them."""
        return np.flatnonzero(self._first_with_map == self._first_with_map[floor])

    def by_map(self, poses: Array) -> Iterator[tuple[OccupancyGrid, Array, Array]]:
        """Each map on which some of the laid-out `poses` (n, 3) lie, their rows (k,), and their shifts (k, 3)."""
        if len(self) == 1:
            yield self.grids[0], np.arange(len(poses)), self._shifts
            return
        floors = self.floors_at(poses)
        maps = self._first_with_map[floors]
        for first in np.unique(maps):
            rows = np.flatnonzero(maps == first)
            yield self.grids[first], rows, self._shifts[floors[rows]]

    def frames_agree(self, one: int, other: int) -> bool:
        """Whether the walls show that the same pose is the same spot on both floors."""
        first, second = sorted(self._first_with_map[[one, other]].tolist())
        if first != second and (first, second) not in self._agreements:
            self._agreements[first, second] = is_same_place(self.grids[first], self.grids[second])
        return first == second or self._agreements[first, second]
