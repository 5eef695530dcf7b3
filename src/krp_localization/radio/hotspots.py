"""Finding access points that travelled with the survey: a phone in a pocket, or the robot's own."""

from __future__ import annotations

import numpy as np

from krp_localization.geometry import Array
from krp_localization.radio.survey import Survey

_LOUD_DBM = -62.0
_SPAN_M = 10.0
_FLAT_DB = 2.5
_PARTS = 4


def travelling(survey: Survey) -> Array:
    """Which access points (m,) were loud, and equally loud, over a distance across which a fixed one fades."""
    return np.array([_travels(survey.positions[~np.isnan(row)], row[~np.isnan(row)]) for row in survey.levels.T], bool)


def _travels(xy: Array, levels: Array) -> bool:
    if len(levels) < 5 * _PARTS or np.median(levels) < _LOUD_DBM or np.hypot(*np.ptp(xy, axis=0)) < _SPAN_M:
        return False
    # Medians of strips across each axis keep a trend with place, and lose the scatter of a phone that is handled.
    medians = [np.median(strip) for axis in xy.T for strip in np.array_split(levels[np.argsort(axis)], _PARTS)]
    return bool(np.std(medians) < _FLAT_DB)
