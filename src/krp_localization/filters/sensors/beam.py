"""The beam model: each range against the one that a ray cast through the map predicts."""

from __future__ import annotations

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.filters.sensors.laser import LaserModel
from krp_localization.geometry import Array, compose
from krp_localization.laser.distance import cast_rays

_LEAST_LIKELIHOOD = 1e-6


class BeamModel(LaserModel):
    """A mixture of a hit, something unmapped in the way, a missed return and noise, scaled to about 1 for a hit."""

    def can_use(self, scan: LaserScan) -> bool:
        """Whether any beam is valid. In this model, open space is evidence too."""
        return len(self.beams(scan, misses=True)[0]) > 0

    def log_likelihood(self, poses: Array, scan: LaserScan) -> Array:
        """One value (n,) for each of `poses` (n, 3)."""
        ranges, angles = self.beams(scan, misses=True)
        s, (left, right, bottom, top) = self.settings, self.grid.extent
        reach = min(self.reach(scan), float(np.hypot(right - left, top - bottom)))
        measured = np.minimum(ranges, reach).astype(np.float32)
        expected = cast_rays(self.grid, self.distances, compose(poses, scan.mount), angles, reach)
        gap = measured - np.minimum(expected, reach).astype(np.float32)
        short = s.laser_z_short * s.laser_lambda_short * np.exp(-s.laser_lambda_short * measured)
        other = np.where(np.isinf(ranges), s.laser_z_max, s.laser_z_rand / reach).astype(np.float32)
        likelihood = s.laser_z_hit * np.exp(-0.5 * (gap / s.laser_sigma_hit) ** 2) + short * (gap < 0) + other
        total = np.log(np.maximum(likelihood / (s.laser_z_hit + other), _LEAST_LIKELIHOOD)).sum(axis=1, dtype=float)
        return total * min(1.0, s.laser_independent_beams / len(ranges))
