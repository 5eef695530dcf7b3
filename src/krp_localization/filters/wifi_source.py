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

_RECENT_S = 5.0


def contradiction(field: WifiField, poses: Array) -> str:
    """In words, that the scan of `field` speaks against a pose (3,) or a cloud of them (n, 3); empty if it does not."""
    relative_likelihood = np.exp(field.at(poses) - np.float32(field.outside)).mean()
    return "the WiFi scan fits this place worse than the average place" if relative_likelihood < 1 else ""


class WifiSource(UniformSource):
    """Free cells in proportion to the likelihood, with any heading. `field` is the latest, None before the first."""

    def __init__(self, grid: OccupancyGrid, radio_map: RadioMap, sampler: Sampler = sample_direct) -> None:
        super().__init__(grid)
        self._sensor = WifiSensor(radio_map, reports_unsurveyed=False)
        self._floor, self._sampler = Floor(grid), sampler
        self.field: WifiField | None = None

    def on_wifi(self, scan: WifiScan) -> None:
        """Draw from this scan from now on, unless it says nothing."""
        self.field = self._sensor.observe(scan) or self.field

    def doubt(self, t: float, pose: Array) -> str:
        """Whether a recent scan speaks against `pose` (3,), which a laser in a look-alike room cannot tell."""
        return contradiction(self.field, pose) if self.field and abs(t - self.field.t) < _RECENT_S else ""

    def draw(self, count: int, reading: LaserScan | None, rng: np.random.Generator) -> Array:
        """Poses (count, 3)."""
        if self.field is None:
            return super().draw(count, reading, rng)
        return self._sampler(self.field, self._floor, count, rng)
