"""Weighted nearest neighbours in signal space: the fingerprinting baseline (Bahl and Padmanabhan, 2000)."""

from __future__ import annotations

from typing import Iterable

import numpy as np

from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.radio.survey import Survey

_UNHEARD_DBM = -100.0


def locate_by_neighbours(survey: Survey, scans: Iterable[WifiScan], k: int = 7) -> Array:
    """For each scan, the mean position (n, 2) of the `k` most similar survey scans, weighted by inverse distance."""
    fingerprints = np.nan_to_num(survey.levels, nan=_UNHEARD_DBM)
    positions = []
    for scan in scans:
        levels = np.array([scan.levels.get(address, _UNHEARD_DBM) for address in survey.addresses], np.float32)
        distances = np.linalg.norm(fingerprints - levels, axis=1)
        nearest = np.argsort(distances)[:k]
        positions.append(np.average(survey.positions[nearest], axis=0, weights=1 / (distances[nearest] + 1e-3)))
    return np.reshape(positions, (-1, 2))
