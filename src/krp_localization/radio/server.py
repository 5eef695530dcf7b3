"""`rssi_localization_server` without its services: the radio model's answers to WiFi scans."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, Iterable, Mapping

import numpy as np

from krp_localization.building import UNNAMED, Building
from krp_localization.errors import KrpError
from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.grid import FREE, UNKNOWN, OccupancyGrid
from krp_localization.map_likeness import is_same_place
from krp_localization.radio.building_model import BuildingModel, Model, floors_of
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.radio.floor import Floor
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.samplers import likelihood_mesh, sample_around_maximum, sample_mesh
from krp_localization.radio.sensor import Position, WifiSensor
from krp_localization.radio.tiles import CELL_M

_NEAR_SURVEY_M = 2.0  # without a map, this much around the survey counts as free


class WifiServer:
    """`observe` learns from the scans that it is given. The other methods have no memory, so anyone may call them.

    Particles are drawn from a mesh of `mesh_size` cells a side, or with `around_maximum` about its best cell.
    Where a method takes a `floor` that the model lacks, or none, it works on the floor where the scan fits best.
    While a model is being learned there may be none yet, and then no scan says anything.
    """

    def __init__(self, model: Model | None, around_maximum: bool = False, mesh_size: int = 100) -> None:
        self.model: Any = None
        self._around_maximum, self._mesh_size = around_maximum, mesh_size
        self._sensor: WifiSensor | None = None
        self._floors: Mapping[str, RadioMap] = {}
        self._grids: dict[str, OccupancyGrid] = {}
        self._free: dict[str, Floor] = {}
        self._rng = np.random.default_rng(0)
        self.use_model(model)

    def use_model(self, model: Model | None) -> None:
        """Go on with a newer model of the site, and keep what is known of the receiver and the access points."""
        self.model, self._floors = model, {} if model is None else floors_of(model)
        self._free = {name: free for name, free in self._free.items() if name in self._grids}
        if model is None or self._sensor is None:
            self._sensor = None if model is None else WifiSensor(model)
        else:
            self._sensor.use_model(model)

    @property
    def threshold(self) -> float:
        """The T_mean that training suggested; NaN without a model."""
        return self.model.mean_weight_threshold if self.model else math.nan

    def warm_up(self) -> None:
        """Compile the hot loops, or load them from the cache."""
        if self.model is None:
            return
        scan = WifiScan(0.0, {self.model.addresses[0]: -60.0})
        self.field(scan)
        self.model.weights(scan, np.zeros((1, 2)))

    def on_map(self, grid: OccupancyGrid) -> None:
        """Draw particles on this map's free cells from now on. A touch-up is not checked against the model again.

        A plain map does not say which floor it shows, so a model of several floors takes only `on_building`.
        """
        if len(self._floors) <= 1:
            self._set_map(next(iter(self._floors), UNNAMED), grid)

    def on_building(self, building: Building) -> None:
        """As `on_map`, for each floor that both the building and the model have."""
        for name in self._floors:
            if name in building.floors or not building.has_floors:
                self._set_map(name, building.floors.get(name, building.floors[building.names[0]]))

    def observe(
        self, scan: WifiScan, position: Position, cloud: Array, floor: str = UNNAMED
    ) -> tuple[WifiField | BuildingField | None, float]:
        """The robot's next scan as a field, None if it says nothing, and the mean weight of `cloud` (n, 2 or 3)."""
        field = None if self._sensor is None else self._sensor.observe(scan, position, floor)
        if field is None or not len(cloud):
            return field, math.nan
        return field, float(self._floors[self.floor_of(field, floor)].weights(scan, cloud).mean())

    def field(self, scan: WifiScan) -> WifiField | BuildingField:
        """The likelihood of any scan."""
        if self.model is None:
            raise KrpError("there is no radio model yet: the robot has not learned one")
        field = WifiSensor(self.model).observe(scan)
        if field is None:
            raise KrpError(f"the model knows none of the scan's {len(scan.levels)} access points: is it of this site?")
        return field

    def floor_of(self, field: WifiField | BuildingField, floor: str = UNNAMED) -> str:
        """`floor` if the model has it, and otherwise the floor on which the scan of `field` is most probable."""
        if floor in self._floors:
            return floor
        if isinstance(field, WifiField):
            return next(iter(self._floors))
        shares = BuildingModel.of(self.model).shares
        return max(field.floors, key=lambda name: field.floors[name].outside + math.log(shares[name]))

    def sample(self, field: WifiField | BuildingField, count: int, floor: str = UNNAMED) -> Array:
        """Poses (count, 3) on free cells, drawn from `field`."""
        if self._around_maximum:
            return sample_around_maximum(*self._on_floor(field, floor), count, self._rng)
        return sample_mesh(*self._on_floor(field, floor), count, self._rng, self._mesh_size)

    def mesh(self, field: WifiField | BuildingField, floor: str = UNNAMED) -> Array:
        """The probabilities of the mesh's cells."""
        return likelihood_mesh(*self._on_floor(field, floor), self._mesh_size)

    def _set_map(self, floor: str, grid: OccupancyGrid) -> None:
        if floor in self._floors and (floor not in self._grids or not is_same_place(self._grids[floor], grid)):
            self._floors[floor].check_map(grid)
        self._grids[floor] = grid
        self._free.pop(floor, None)

    def _on_floor(self, field: WifiField | BuildingField, floor: str) -> tuple[WifiField, Floor]:
        """Free space is found when first needed: `fused` draws no particles, and a map may change every few seconds."""
        floor = self.floor_of(field, floor)
        if floor not in self._free:
            self._free[floor] = Floor(self._grids.get(floor) or _surveyed_area(self._floors[floor]))
        return field if isinstance(field, WifiField) else field.floors[floor], self._free[floor]


def averaged(scans: Iterable[WifiScan]) -> WifiScan:
    """Several scans from one place as one."""
    t, readings = 0.0, defaultdict(list)
    for scan in scans:
        t = max(t, scan.t)
        for address, level in scan.levels.items():
            readings[address].append(level)
    return WifiScan(t, {address: float(np.mean(levels)) for address, levels in readings.items()})


def _surveyed_area(model: RadioMap) -> OccupancyGrid:
    near = model.tiling.image(model.survey_distance, math.inf) <= _NEAR_SURVEY_M
    return OccupancyGrid(np.where(near, FREE, UNKNOWN).astype(np.int8), CELL_M, model.tiling.origin)
