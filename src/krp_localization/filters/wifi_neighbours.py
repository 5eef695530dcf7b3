"""The WiFi baseline as a localizer: weighted nearest neighbours in the survey, with no model, memory or heading."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.estimate import Cause, Estimate
from krp_localization.events import LaserScan, WifiScan
from krp_localization.radio.nearest_neighbours import locate_by_neighbours
from krp_localization.radio.survey import Survey


class WifiNeighbours:
    """A `Localizer` that holds each fix until the next WiFi scan. It cannot tell its error, so it is never sure."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._pose = np.full(3, math.nan)

    def on_wifi(self, scan: WifiScan) -> None:
        """Look the scan up, if it has an access point of the survey."""
        if not scan.levels.keys().isdisjoint(self._survey.addresses):
            self._pose = np.append(locate_by_neighbours(self._survey, [scan])[0], math.nan)

    def on_scan(self, scan: LaserScan) -> Estimate:
        """The latest fix."""
        return Estimate.of(
            scan.t, self._pose, np.full((3, 3), math.nan), Cause.VAGUE.status("a WiFi fix has no heading")
        )
