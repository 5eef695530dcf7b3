"""A radio that is not simulated: the scans of a real drive, heard again where they were taken."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from krp_localization.geometry import Array
from krp_localization.radio.survey import Survey

_NEAREST_SCANS = 3
_COVERED_M = 1.0


class RecordedAirwaves:
    """The `Airwaves` of a survey. They have their own noise and dropouts, so a receiver should add none."""

    def __init__(self, survey: Survey, rng: np.random.Generator) -> None:
        self.addresses = survey.addresses
        self._levels = np.nan_to_num(survey.levels, nan=-np.inf)
        self._tree = cKDTree(survey.positions)
        self._rng = rng

    def mean_levels(self, xy: Array) -> Array:
        """One of the scans that were taken nearest to the position or pose `xy`."""
        nearest = self._tree.query(xy[:2], min(_NEAREST_SCANS, len(self._levels)))[1]
        return self._levels[self._rng.choice(np.atleast_1d(nearest))]

    def covers(self, places: Array) -> Array:
        """Whether a scan was taken near each of `places` (n, 2)."""
        return self._tree.query(places)[0] < _COVERED_M
