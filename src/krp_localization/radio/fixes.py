"""Positions from WiFi alone."""

from __future__ import annotations

from typing import Any, Iterable, Iterator, Mapping, NamedTuple

import numpy as np

from krp_localization.building import UNNAMED, Building
from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.blend import Estimates
from krp_localization.radio.building_model import BuildingModel, Model, maps_of
from krp_localization.radio.drift import Drift
from krp_localization.radio.floor import Floor
from krp_localization.radio.likelihood import Evidence
from krp_localization.radio.mixed_receivers import for_any_receiver
from krp_localization.radio.sensor import WifiSensor
from krp_localization.radio.tiles import CELL_M

_DISTANCE_POWER = 14  # of inverse distance weighting: a neighbour that is 5% further than the nearest counts half
_SAME_SCAN = 1e-3  # distance in signal space


class _FixColumns(NamedTuple):
    t: float
    x: float
    y: float
    radius_95: float
    heard: int


class Fix(_FixColumns):
    """The robot was within `radius_95` metres of (x, y) with 95% probability; `heard` known access points say so.

    `floor` is the name of the most probable floor. It is an attribute, and not one of the tuple's five items.
    """

    floor: str = UNNAMED

    def _replace(self, **items: Any) -> Fix:  # type: ignore[misc, override]
        return super()._replace(**items).on_floor(self.floor)

    def on_floor(self, floor: str) -> Fix:
        """A copy with that `floor`."""
        fix = Fix(*self)
        fix.floor = floor
        return fix


def locate(radio_map: Model, scans: Iterable[WifiScan], grid: OccupancyGrid | Building | None = None) -> Iterator[Fix]:
    """A fix for each scan, without a motion model. Earlier scans only teach the sensor what has changed.

    A repeated list repeats the fix. A scan without a known access point gets the whole surveyed area.
    """
    model = BuildingModel.of(radio_map)
    sensor = WifiSensor(model)
    prior = Prior(model, free_floors(maps_of(model.floors, grid)))
    anywhere = prior.posterior(dict.fromkeys(model.floors, np.ones(1))).fix(model.region_mass)
    latest = anywhere
    for scan in scans:
        levels = model.levels(scan)
        heard = int(np.isfinite(levels).sum())
        likelihood = sensor.likelihood(scan)
        if likelihood is not None:
            cells = fix_likelihood(model, likelihood.evidence, levels)
            posterior = prior.posterior(cells)
            estimates = both_estimates(model, posterior, cells, levels, sensor.drift)
            latest = model.blend.fix(estimates) if model.blend and estimates else posterior.fix(model.region_mass)
        floor, (x, y), radius = latest if heard else anywhere
        yield Fix(scan.t, float(x), float(y), radius, heard).on_floor(floor)


def both_estimates(
    model: BuildingModel, posterior: Posterior, likelihood: Mapping[str, Array], levels: Array, drift: Drift
) -> Estimates | None:
    """The `posterior`'s estimate for a scan's `levels` (m,), and its neighbours'. None without reference scans.

    A neighbour counts less where the radio map's `likelihood` is low, which rules out distant look-alikes.
    """
    weights = np.where(np.isnan(levels), drift.on, 1 - drift.moved).astype(np.float32)
    positions = []
    distances = []
    support = []
    for name, cells in likelihood.items():
        floor = model.floors[name]
        if floor.reference_scans is None:
            return None
        positions.append(floor.reference_scans.positions)
        distances.append(np.maximum(floor.reference_scans.distances(levels - drift.offset, weights), _SAME_SCAN))
        support.append(np.sqrt(cells[floor.tiling.cells_at(positions[-1])], dtype=float))
    nearest = float(min(map(np.min, distances)))
    votes = [each * (nearest / distance) ** _DISTANCE_POWER for each, distance in zip(support, distances)]
    centre = np.average(np.concatenate(positions), axis=0, weights=np.concatenate(votes))
    floors = _normalized({name: each.sum() for name, each in zip(likelihood, votes)})
    return Estimates(posterior.centre, posterior.spread, posterior.floors, centre, nearest, floors)


def fix_likelihood(model: BuildingModel, evidence: Mapping[str, Evidence], levels: Array) -> Mapping[str, Array]:
    """The likelihood (cells,), by floor, from which a scan of these `levels` (m,) gets its fix."""
    if model.usual_votes:
        evidence = for_any_receiver(evidence, float(model.votes(levels)), model.usual_votes)
    return model.likelihood(evidence).cells


def free_floors(maps: Mapping[str, OccupancyGrid]) -> dict[str, Floor]:
    """The free space of each floor, worked out once for floors that share a map."""
    by_map = {id(grid): grid for grid in maps.values()}
    free = {key: Floor(grid) for key, grid in by_map.items()}
    return {name: free[id(grid)] for name, grid in maps.items()}


class Prior:
    """Where a robot is expected: `cells` has an array (cells,) for each floor, and together they sum to 1."""

    def __init__(self, model: BuildingModel, free: Mapping[str, Floor]) -> None:
        self._floors = model.floors
        self.cells = {
            name: model.shares[name] * each.position_prior_on(free.get(name)) for name, each in self._floors.items()
        }

    def posterior(self, likelihood: Mapping[str, Array]) -> Posterior:
        """The posterior of x and y on whatever floor, and of the floor, for a `likelihood` by floor."""
        masses = {name: self.cells[name] * values for name, values in likelihood.items()}
        centres = np.concatenate([self._floors[name].tiling.centres for name in masses])
        # Squared, or a large floor where the scan half fits everywhere would beat the one where it fits well.
        floors = _normalized({name: (masses[name] * likelihood[name]).sum() for name in masses})
        return Posterior(centres, np.concatenate([*masses.values()]), floors)


class Posterior:
    """Cells at `centres` (n, 2) with a `mass` (n,) each, and the probability of each of `floors`.

    `centre` is the geometric median, the point of least expected distance. `spread` is that distance.
    """

    def __init__(self, centres: Array, mass: Array, floors: Mapping[str, float]) -> None:
        matters = mass > 1e-5 * mass.max()
        xy = centres[matters]
        mass = mass[matters] / mass[matters].sum(dtype=float)
        self.floors = floors
        self.centre = mass @ xy
        for _ in range(8):  # Weiszfeld's iteration; the constant is a cell's own spread
            distance = np.sqrt((xy[:, 0] - self.centre[0]) ** 2 + (xy[:, 1] - self.centre[1]) ** 2 + CELL_M**2 / 6)
            self.centre = (mass / distance) @ xy / (mass / distance).sum()
        self.spread = float(mass @ distance)
        order = np.argsort(distance)
        self._radii = distance[order]
        self._masses = np.cumsum(mass[order])

    @property
    def floor(self) -> str:
        """The most probable one."""
        return max(self.floors, key=self.floors.__getitem__)

    def fix(self, mass: float) -> tuple[str, Array, float]:
        """The floor, the centre (2,), and the radius that encloses the share `mass`."""
        return self.floor, self.centre, float(np.interp(mass, self._masses, self._radii))

    def mass(self, radius: float) -> float:
        """The share within `radius` metres of the centre."""
        return float(np.interp(radius, self._radii, self._masses))


def _normalized(values: Mapping[str, float]) -> dict[str, float]:
    total = sum(values.values())
    return {name: float(value / total) for name, value in values.items()}
