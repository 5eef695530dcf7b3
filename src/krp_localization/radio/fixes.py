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
    """A fix for each scan, without a motion model. Earlier scans only teach the sensor what has changed.

    A repeated list repeats the fix. A scan without a known access point gets the whole surveyed area.
    """
    sensor = WifiSensor(radio_map)
    prior = radio_map.traffic_on(None if grid is None else Floor(grid))
    centres, prior = radio_map.tiling.centres[prior > 0], prior[prior > 0]
    anywhere = latest = Posterior(centres, prior)
    for scan in scans:
        heard = int(np.isfinite(radio_map.levels(scan)).sum())
        field = sensor.observe(scan)
        if field is not None:
            latest = Posterior(centres, prior * np.exp(field.at(centres)))
        posterior = latest if heard else anywhere
        x, y = posterior.centre.tolist()
        yield Fix(scan.t, x, y, posterior.radius(radio_map.region_mass), heard)


class Posterior:
    """Cells at `centres` (n, 2) with a `mass` (n,) each, seen from `centre`, the point of least expected distance."""

    def __init__(self, centres: Array, mass: Array) -> None:
        matters = mass > 1e-5 * mass.max()
        xy, mass = centres[matters], mass[matters] / mass[matters].sum(dtype=float)
        self.centre = mass @ xy
        for _ in range(8):  # Weiszfeld's iteration; the constant is a cell's own spread
            distance = np.sqrt((xy[:, 0] - self.centre[0]) ** 2 + (xy[:, 1] - self.centre[1]) ** 2 + CELL_M**2 / 6)
            self.centre = (mass / distance) @ xy / (mass / distance).sum()
        order = np.argsort(distance)
        self._radii, self._masses = distance[order], np.cumsum(mass[order])

    def radius(self, mass: float) -> float:
        """Metres from the centre that enclose the share `mass`."""
        return float(np.interp(mass, self._masses, self._radii))

    def mass(self, radius: float) -> float:
        """The share within `radius` metres of the centre."""
        return float(np.interp(radius, self._radii, self._masses))
