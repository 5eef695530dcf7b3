"""How much of the floor that the robot drives on is protected by WiFi."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from typing import Collection, Mapping

import numpy as np

from krp_localization.building import UNNAMED
from krp_localization.geometry import Array
from krp_localization.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from krp_localization.radio.building_model import Model, floors_of

PATCH_M = 1.0
PROTECTED_M = 2.0  # from a scan of the radio map


@dataclass(frozen=True, eq=False)
class Protection:
    """For each floor, the `patches` (n, 2) driven, as corners in units of PATCH_M, and which (n,) `are_protected`."""

    patches: Mapping[str, Array]
    are_protected: Mapping[str, Array]

    @classmethod
    def of(cls, driven: Mapping[str, Collection[tuple[int, int]]], model: Model | None) -> Protection:
        """Which of the patches `driven` on each floor lie near a scan of `model`."""
        patches = {
            floor: np.fromiter(chain.from_iterable(each), int).reshape(-1, 2) for floor, each in driven.items() if each
        }
        are_protected = {floor: np.zeros(len(each), bool) for floor, each in patches.items()}
        for floor, radio_map in ({} if model is None else floors_of(model)).items():
            if floor in patches:
                cells = radio_map.tiling.cells_at((patches[floor] + 0.5) * PATCH_M)
                are_protected[floor] = (cells >= 0) & (radio_map.survey_distance[cells] <= PROTECTED_M)
        return cls(patches, are_protected)

    @property
    def driven_m2(self) -> float:
        return sum(map(len, self.patches.values())) * PATCH_M**2

    @property
    def share(self) -> float:
        """Of the driven floor; 0 before the robot has driven."""
        return sum(int(each.sum()) for each in self.are_protected.values()) * PATCH_M**2 / max(self.driven_m2, 1e-9)

    @property
    def summary(self) -> str:
        """One line."""
        if not self.patches:
            return "WiFi protects nothing yet: the robot has not driven with a trusted pose"
        text = f"WiFi protects {self.share:.0%} of the {self.driven_m2:,.0f} m² driven"
        floors = ", ".join(f"floor {floor!r} {each.mean():.0%}" for floor, each in self.are_protected.items())
        return f"{text} ({floors})" if len(self.patches) > 1 else text

    def grid(self, floor: str = UNNAMED) -> OccupancyGrid:
        """FREE where `floor` is protected, OCCUPIED where it was driven and is not. A single floor needs no name."""
        floor = next(iter(self.patches)) if len(self.patches) == 1 and not floor else floor
        if floor not in self.patches:
            return OccupancyGrid(np.full((1, 1), UNKNOWN, np.int8), PATCH_M, (0.0, 0.0))
        lowest = self.patches[floor].min(axis=0)
        columns, rows = (self.patches[floor] - lowest).T
        cells = np.full((rows.max() + 1, columns.max() + 1), UNKNOWN, np.int8)
        cells[rows, columns] = np.where(self.are_protected[floor], FREE, OCCUPIED)
        return OccupancyGrid(cells, PATCH_M, (float(lowest[0] * PATCH_M), float(lowest[1] * PATCH_M)))
