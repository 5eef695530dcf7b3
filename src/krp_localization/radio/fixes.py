"""Positions from WiFi alone."""

from __future__ import annotations

from typing import Iterable, Iterator, NamedTuple

import numpy as np

from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.floor import Floor
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.sensor import WifiSensor
from krp_localization.radio.tiles import CELL_M


class Fix(NamedTuple):
    """The robot was within `radius_95` metres of (x, y) with 95% probability; `heard` known access points say so."""

    t: float
    x: float
    y: float
    radius_95: float
    heard: int


def locate(radio_map: RadioMap, scans: Iterable[WifiScan], grid: OccupancyGrid | None = None) -> Iterator[Fix]:
    """A fix for each scan, without a motion model. Earlier scans only teach the sensor what has changed."""
    sensor = WifiSensor(radio_map)
    prior = place_prior(radio_map, None if grid is None else Floor(grid))
    centres, prior = radio_map.tiling.centres[prior > 0], prior[prior > 0]
    anywhere = latest = centre_and_radius(centres, prior)
    for scan in scans:
        heard = int(np.isfinite(radio_map.levels(scan)).sum())
        field = sensor.observe(scan)
        if field is not None:
            latest = centre_and_radius(centres, prior * np.exp(field.at(centres)))
        yield Fix(scan.t, *(latest if heard else anywhere), heard)


def place_prior(radio_map: RadioMap, floor: Floor | None) -> Array:
    """The probability (cells,), up to a factor, of a scan being taken in each of the model's cells."""
    if floor is None:
        return radio_map.traffic
    cells = radio_map.tiling.cells_at(floor.centres)
    free = np.bincount(cells[cells >= 0], floor.areas[cells >= 0], len(radio_map.traffic)) / CELL_M**2
    # The survey did drive there, whatever an out-of-date map says.
    return radio_map.traffic * np.where(radio_map.survey_distance < CELL_M, np.maximum(free, 0.5), free)


def centre_and_radius(centres: Array, mass: Array) -> tuple[float, float, float]:
    """The point of least expected distance to cells at `centres` (n, 2), and the radius about it with 95% of `mass`."""
    matters = mass > 1e-5 * mass.max()
    xy, mass = centres[matters], mass[matters] / mass[matters].sum()
    centre = mass @ xy
    for _ in range(8):  # Weiszfeld's iteration
        distance = np.sqrt((xy[:, 0] - centre[0]) ** 2 + (xy[:, 1] - centre[1]) ** 2 + CELL_M**2 / 6)
        centre = (mass / distance) @ xy / (mass / distance).sum()
    order = np.argsort(distance)
    return float(centre[0]), float(centre[1]), float(np.interp(0.95, np.cumsum(mass[order]), distance[order]))
