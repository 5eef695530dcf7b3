"""The likelihood of a WiFi scan over the floors of a layout."""

from __future__ import annotations

import math
from typing import Iterable

import numpy as np

from krp_localization.building import UNNAMED, Building
from krp_localization.errors import KrpError
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.building_model import Model, floors_of
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.recovery.floors.layout import FloorLayout

_NEUTRAL = 0.002  # log likelihood, from that of an unknown place


def building_for(maps: OccupancyGrid | Building, radio_map: Model | None) -> Building:
    """The building in which `radio_map` is used. A plain map stands for every floor of a model that has several."""
    building = Building.of(maps)
    if radio_map is not None:
        surveyed = list(floors_of(radio_map))
        building = building.with_floors(surveyed)
        _check_floor_names(building, surveyed)
    return building


def building_field(field: WifiField | BuildingField, floor: str = UNNAMED) -> BuildingField:
    """`field` itself, or for one floor's field that of the building which has only that `floor`."""
    if isinstance(field, BuildingField):
        return field
    return BuildingField(field.t, {floor: field}, field.outside, field.unsurveyed)


def _check_floor_names(building: Building, surveyed: Iterable[str]) -> None:
    """Refuse a radio model of the floors `surveyed` that can say nothing about `building`."""
    names = list(surveyed)
    if (building.has_floors or len(names) > 1) and not set(names) & set(building.floors):
        has = f"the floors {', '.join(map(repr, names))}" if any(names) else "one floor without a name"
        raise KrpError(
            f"the radio model has {has}, but the building has {', '.join(map(repr, building.names))}; "
            "train the model with the building's names for its floors"
        )


class LayoutField:
    """`floors` has a field for each floor of the layout, with the highest log likelihoods `peaks` (floors,).

    `outside` is the value of an average place, and `unsurveyed` that of a floor of which there is no model or no map.
    A field `is_blank` if it tells no places apart, as when only strange access points were heard.
    """

    def __init__(self, field: BuildingField, layout: FloorLayout) -> None:
        self.t = field.t
        self.outside = field.outside
        self.unsurveyed = field.unsurveyed
        self._layout = layout
        given = field.floors
        _check_floor_names(layout.building, given)
        if len(given) == len(layout) == 1:
            given = dict(zip(layout.names, given.values()))
        unknown = self.unsurveyed if math.isfinite(self.unsurveyed) else self.outside
        flat = WifiField(field.t, np.full((1, 1), unknown, np.float32), 1.0, (0.0, 0.0), unknown)
        self.floors = [given.get(name, flat) for name in layout.names]
        self.is_surveyed = np.array([name in given for name in layout.names])
        self.peaks = np.array([one.log_likelihood.max() for one in self.floors], float)
        self.is_blank = all(one.log_likelihood.shape == (1, 1) for one in given.values()) and bool(
            (self.peaks[self.is_surveyed] == self.outside).all()
        )
        if unmapped := [one.outside for name, one in given.items() if name not in layout.names]:
            self.unsurveyed = max(self.unsurveyed, *unmapped)
            self.outside = float(np.logaddexp.reduce([one.outside for one in self.floors]) - math.log(len(layout)))

    def on_each_floor(self, pose: Array) -> Array:
        """The log likelihoods (floors,) at the spot of the laid-out `pose` (3,) on each floor."""
        spot = self._layout.on_own_maps(pose)
        return np.array([one.at(spot) for one in self.floors], float)

    def is_neutral(self, values: Array) -> Array:
        """Whether these log likelihoods neither support a place nor speak against it, as on unlearned floor."""
        return np.abs(values - self.outside) < _NEUTRAL

    def at(self, poses: Array) -> Array:
        """The log likelihoods (...) at the laid-out `poses` (..., 3)."""
        if len(self.floors) == 1:
            return self.floors[0].at(poses)
        floors = self._layout.floors_at(poses)
        poses = self._layout.on_own_maps(poses)
        values = np.empty(floors.shape, np.float32)
        for floor in np.unique(floors):
            values[floors == floor] = self.floors[floor].at(poses[floors == floor])
        return values
