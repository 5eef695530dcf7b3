"""The trained model of a building, whose floors' likelihoods are on one scale."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Collection, Mapping, NamedTuple, Union

import numpy as np

from krp_localization.building import UNNAMED, Building
from krp_localization.errors import KrpError
from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.blend import Blend
from krp_localization.radio.drift import Drift
from krp_localization.radio.floor_screen import FloorScreen
from krp_localization.radio.layers import Prediction
from krp_localization.radio.likelihood import Evidence, tempered
from krp_localization.radio.radio_map import RadioMap

_LEAST_LIKELIHOOD = 1e-6  # of an unknown place
_QUANTILES = (np.arange(8) + 0.5) / 8


class Likelihood(NamedTuple):
    """Of one scan, relative to the building's best cell, whose untempered log likelihood is `best`.

    `cells` has an array (cells,) for each floor that could matter. `unknown` has, for every floor, the value of a
    place on it that the model does not know. `average` is that of an average place in the building.
    """

    cells: Mapping[str, Array]
    unknown: Mapping[str, float]
    average: float
    best: float
    evidence: Mapping[str, Evidence]


@dataclass(frozen=True, eq=False)
class BuildingModel:
    """A radio map for each of `floors`. All have the same addresses and calibration, so their likelihoods compare."""

    floors: Mapping[str, RadioMap]

    @classmethod
    def of(cls, model: Model) -> BuildingModel:
        """`model` itself, or for a radio map the building that has only that floor."""
        return model if isinstance(model, BuildingModel) else cls({model.floor: model})

    @property
    def addresses(self) -> tuple[str, ...]:
        """Of the access points that were heard on any floor."""
        return self._any.addresses

    @property
    def vote_weights(self) -> Array:
        return self._any.vote_weights

    @property
    def sharpness(self) -> float:
        return self._any.sharpness

    @property
    def region_mass(self) -> float:
        return self._any.region_mass

    @property
    def mean_weight_threshold(self) -> float:
        """The suggested T_mean."""
        return self._any.mean_weight_threshold

    @property
    def usual_votes(self) -> float:
        return self._any.usual_votes

    @property
    def blend(self) -> Blend | None:
        return self._any.blend

    @property
    def is_partial(self) -> bool:
        return self._any.is_partial

    @property
    def held_out(self) -> Array:
        """The x, y and error (k, 3) of all floors' held-out fixes."""
        return np.concatenate([floor.held_out for floor in self.floors.values()])

    @property
    def held_out_error(self) -> float:
        """The mean error in x and y, in metres, of fixes of held-out scans whose floor was not given; NaN if none."""
        return float(self.held_out[:, 2].mean()) if len(self.held_out) else math.nan

    @cached_property
    def access_point_shortage(self) -> str:
        """`RadioMap.access_point_shortage` of the first floor that has one, with its name."""
        for name, floor in self.floors.items():
            if floor.access_point_shortage:
                return (f"of floor {name!r} " if len(self.floors) > 1 else "") + floor.access_point_shortage
        return ""

    @cached_property
    def shares(self) -> dict[str, float]:
        """How often a robot is expected on each floor: as often as the area that was surveyed there suggests."""
        areas = {name: floor.surveyed_area for name, floor in self.floors.items()}
        return {name: area / sum(areas.values()) for name, area in areas.items()}

    def levels(self, scan: WifiScan) -> Array:
        """The scan's levels (m,) in the order of `addresses`; NaN where unheard."""
        return self._any.levels(scan)

    def weights(self, scan: WifiScan, xy: Array, floor: str = UNNAMED) -> Array:
        """As `RadioMap.weights`, on `floor` if the model has it, and otherwise where the scan fits best."""
        if floor not in self.floors:
            evidence = self.evidence(self.levels(scan), Drift(len(self.addresses)))
            floor = max(evidence, key=lambda name: evidence[name].total.max())
        return self.floors[floor].weights(scan, xy)

    def votes(self, levels: Array) -> Array:
        """The summed vote weight (...,) of the access points heard in `levels` (..., m)."""
        return np.isfinite(levels) @ self.vote_weights

    def with_all(self, **changes: Any) -> BuildingModel:
        """The model with these fields of every floor's radio map replaced."""
        return BuildingModel({name: replace(floor, **changes) for name, floor in self.floors.items()})

    def evidence(self, levels: Array, drift: Drift, wanted: Collection[str] = ()) -> dict[str, Evidence]:
        """The untempered log likelihood of `levels` (m,) on the floors `wanted`, and on each that could matter."""
        # A partial model cannot rule out a floor, since the robot may be on the part that it lacks.
        is_screened = len(self.floors) > 2 and not self.is_partial
        names = {*wanted, *self._screen.candidates(levels, drift)} if is_screened else self.floors
        return {name: floor.evidence(levels, drift) for name, floor in self.floors.items() if name in names}

    def likelihood(self, evidence: Mapping[str, Evidence]) -> Likelihood:
        """The likelihood for a scan's `evidence`.

        An unknown place explains a scan as well as the average known one on its floor.
        """
        best = max(values.total.max() for values in evidence.values())
        cells = {}
        unknown = dict.fromkeys(self.floors, _LEAST_LIKELIHOOD)
        for name, values in evidence.items():
            floor = self.floors[name]
            known = tempered(best - values.total, self.sharpness)
            unknown[name] = max(float(known @ floor.position_prior), _LEAST_LIKELIHOOD)
            cells[name] = known + floor.unknown_probability * (np.float32(unknown[name]) - known)
        average = sum(self.shares[name] * value for name, value in unknown.items())
        return Likelihood(cells, unknown, average, float(best), evidence)

    def places(self, likelihood: Mapping[str, Array]) -> dict[str, Array]:
        """A few cells, by floor, that stand for where a scan with this `likelihood` by floor was taken."""
        masses = [self.shares[name] * self.floors[name].position_prior * cells for name, cells in likelihood.items()]
        cumulative = np.cumsum(np.concatenate(masses))
        drawn = np.searchsorted(cumulative, (_QUANTILES * cumulative[-1]).astype(np.float32))
        starts = np.cumsum([0, *map(len, masses)])
        on_floors = (drawn[(start <= drawn) & (drawn < end)] - start for start, end in zip(starts, starts[1:]))
        return {name: cells for name, cells in zip(likelihood, on_floors) if len(cells)}

    def predict(self, access_points: Array, places: Mapping[str, Array]) -> Prediction:
        """The prediction (k, n) for the numbered `access_points` (k,) in the cells `places`, floor after floor."""
        parts = [self.floors[name].layers.predict(access_points, cells) for name, cells in places.items()]
        return Prediction(*np.concatenate(parts, axis=2))

    def check_map(self, maps: OccupancyGrid | Building) -> None:
        """Warn if a floor was trained on another map than it has in `maps`. A plain map stands for all floors."""
        given = Building.of(maps).floors
        for name, floor in self.floors.items():
            grid = given.get(name, given.get(UNNAMED))
            if grid is not None:
                floor.check_map(grid)

    @cached_property
    def _screen(self) -> FloorScreen:
        return FloorScreen(self.floors)

    @property
    def _any(self) -> RadioMap:
        return next(iter(self.floors.values()))


Model = Union[RadioMap, BuildingModel]


def floors_of(model: Model) -> Mapping[str, RadioMap]:
    """The radio map of each floor, by the floor's name."""
    return BuildingModel.of(model).floors


def model_of(floors: Mapping[str, RadioMap]) -> Model:
    """The inverse of `floors_of`."""
    return BuildingModel(floors) if len(floors) > 1 else next(iter(floors.values()))


def only_floor(model: Model, user: str) -> RadioMap:
    """The radio map for a `user`, named in the error, that knows of no floors."""
    floors = floors_of(model)
    if len(floors) > 1:
        raise KrpError(f"{user} works on one floor, and the model has {len(floors)}: train a model of that floor alone")
    return next(iter(floors.values()))


def maps_of(floors: Collection[str], maps: OccupancyGrid | Building | None) -> dict[str, OccupancyGrid]:
    """The map of each of the named `floors`. A plain map stands for all of them, and no map for none."""
    if maps is None:
        return {}
    building = Building.of(maps)
    if building.names == (UNNAMED,) or list(floors) == [UNNAMED]:
        if building.has_floors:
            raise KrpError(
                f"the building has {len(building.floors)} floors, but the survey names none; "
                "give `krp train` each survey's floor with --floor"
            )
        return dict.fromkeys(floors, building.floors[building.names[0]])
    return {name: building.map_of(name) for name in floors}
