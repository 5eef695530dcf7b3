"""A floor's survey scans as they were heard, and their distances to a new scan in signal space."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krp_localization.geometry import Array
from krp_localization.radio.survey import Survey


@dataclass(frozen=True, eq=False)
class ReferenceScans:
    """Scans at `positions` (n, 2). Scan i has the readings `starts[i]` to `starts[i + 1]`, and at least one.

    A reading is the number of one of the `access_points` (r,), and one of the `levels` (r,) in whole dBm.
    A level of `silence` dBm, which is the same on all floors, counts as not heard.
    """

    positions: Array
    starts: Array
    access_points: Array
    levels: Array
    silence: float

    @classmethod
    def of(cls, survey: Survey, silence: float) -> ReferenceScans:
        scans, access_points = np.nonzero(np.isfinite(survey.levels))
        starts = np.searchsorted(scans, np.arange(len(survey.positions) + 1))
        levels = np.rint(survey.levels[scans, access_points]).astype(np.int8)
        return cls(survey.positions, starts, access_points.astype(np.uint16), levels, silence)

    def distances(self, levels: Array, weights: Array) -> Array:
        """From 0 to 1 (n,), how unlike each scan the `levels` (m,) are, with `weights` (m,) on the access points.

        It is the Sørensen distance between "powed" levels (Torres-Sospedra and others, 2015), which loud ones dominate.
        """
        powed = weights * self._powed(levels)
        references = weights.take(self.access_points) * self._powed_levels
        shared = np.add.reduceat(np.minimum(references, powed.take(self.access_points)), self.starts[:-1])
        total = np.add.reduceat(references, self.starts[:-1]) + powed.sum()
        return 1 - 2 * shared / np.maximum(total, 1e-9)

    def _powed(self, levels: Array) -> Array:
        return np.fmax(levels.astype(np.float32) - self.silence, 0) ** 2

    @cached_property
    def _powed_levels(self) -> Array:
        return self._powed(self.levels)
