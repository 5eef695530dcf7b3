"""Blending the radio map's position for a scan with that of its nearest neighbours among the survey's scans.

The radio map keeps each access point's mean at a place. Whole scans also keep which levels occur together, as they do
for one heading, one phone, or a driver whose levels lag. Their distance also shows when a scan is unlike the survey.
"""

from __future__ import annotations

import math
from typing import Mapping, NamedTuple, Sequence

import numpy as np

from krp_localization.geometry import Array

_SCATTERS_M = np.geomspace(0.01, 1000, 121)
# Held-out scans share their day and receiver with the survey, which helps the radio map more than the neighbours.
# So the weights are chosen as if the radio map's errors were larger by this factor.
_MAP_ERROR_FACTOR = 1.15
_USUAL_TAIL = 2.3  # the 95th percentile of position errors over their mean
_LEAST_NOVELTY = 0.5  # a list that repeats one of the survey's is no proof of the same place


class Estimates(NamedTuple):
    """Two positions (2,) for a scan: `by_map`, whose expected error is `spread` metres, and `by_neighbours`.

    `distance` is to the nearest neighbour in signal space. Each estimator has a probability for each floor.
    """

    by_map: Array
    spread: float
    floors_by_map: Mapping[str, float]
    by_neighbours: Array
    distance: float
    floors_by_neighbours: Mapping[str, float]


class Blend(NamedTuple):
    """The two estimates weigh the same where the radio map's spread is `scatter` metres.

    `region_scale` is the radius of the 95% region at a spread of 1 m and the `usual_distance` to the nearest neighbour.
    """

    scatter: float
    usual_distance: float
    region_scale: float = 1.0

    @classmethod
    def fitted(cls, held_out: Sequence[Estimates], positions: Array) -> Blend:
        """The blend for the estimates of `held_out` scans that were taken at `positions` (n, 2)."""
        map_errors = _MAP_ERROR_FACTOR * ([each.by_map for each in held_out] - positions)
        neighbour_errors = [each.by_neighbours for each in held_out] - positions
        spreads = np.array([[each.spread] for each in held_out])
        shares = spreads / (spreads + _SCATTERS_M[:, None, None])
        errors = np.linalg.norm((1 - shares) * map_errors + shares * neighbour_errors, axis=2)
        scatter = float(_SCATTERS_M[errors.mean(axis=1).argmin()])
        blend = cls(scatter, float(np.median([each.distance for each in held_out])))

        _, centres, radii = zip(*map(blend.fix, held_out))
        ratios = np.linalg.norm(centres - positions, axis=1) / radii
        # The percentile rests on a few places, so it is averaged with the one that the mean suggests.
        return blend._replace(region_scale=math.sqrt(np.quantile(ratios, 0.95) * _USUAL_TAIL * ratios.mean()))

    def fix(self, estimates: Estimates) -> tuple[str, Array, float]:
        """The floor, the position (2,), and the radius of the 95% region."""
        by_map, spread, floors_by_map, by_neighbours, distance, floors_by_neighbours = estimates
        share = spread / (spread + self.scatter)
        floors = {name: (1 - share) * each + share * floors_by_neighbours[name] for name, each in floors_by_map.items()}
        novelty = max(distance / self.usual_distance, _LEAST_NOVELTY)
        radius = self.region_scale * novelty * math.sqrt(spread)  # real errors vary less than the spread does
        return max(floors, key=floors.__getitem__), by_map + share * (by_neighbours - by_map), radius
