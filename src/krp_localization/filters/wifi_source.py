"""Fresh particles from the latest WiFi scan."""

from __future__ import annotations

from typing import Callable

import numpy as np

from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.sources import UniformSource
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import WifiField
from krp_localization.radio.floor import Floor
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.samplers import sample_direct
from krp_localization.radio.sensor import WifiSensor

Sampler = Callable[[WifiField, Floor, int, np.random.Generator], Array]


class WifiSource(UniformSource):
    """Free cells in proportion to the likelihood, with any heading. `field` is the latest, None before the first."""

    def __init__(self, grid: OccupancyGrid, radio_map: RadioMap, sampler: Sampler = sample_direct) -> None:
        super().__init__(grid)
        self._sensor, self._floor, self._sampler = WifiSensor(radio_map), Floor(grid), sampler
        self.field: WifiField | None = None

    def on_wifi(self, scan: WifiScan) -> None:
        """Draw from this scan from now on, unless it says nothing."""
        self.field = self._sensor.observe(scan) or self.field

    def draw(self, count: int, reading: LaserScan | None, rng: np.random.Generator) -> Array:
        """Poses (count, 3)."""
        if self.field is None:
            return super().draw(count, reading, rng)
        return self._sampler(self.field, self._floor, count, rng)
