"""Training a radio map."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from krp_localization.grid import OccupancyGrid
from krp_localization.radio.mapping import Mapper
from krp_localization.radio.radio_map import REACH_M, RadioMap
from krp_localization.radio.survey import Survey
from krp_localization.radio.tiles import Tiling


def train(
    survey: Survey, grid: OccupancyGrid | None = None, progress: Callable[[str, float], None] | None = None
) -> RadioMap:
    """The radio map of `survey`."""
    keep = np.flatnonzero(np.isfinite(survey.levels).sum(axis=0) >= 3)
    survey = Survey(survey.times, survey.positions, tuple(survey.addresses[j] for j in keep), survey.levels[:, keep])
    tiling = Tiling.around(survey.positions, REACH_M)
    mapper = Mapper(survey, tiling)
    layers = mapper.layers(mapper.fit_processes())
    distance = cKDTree(survey.positions).query(tiling.centres)[0].astype(np.float32)
    fingerprint = None if grid is None else grid.fingerprint()
    return RadioMap(survey.addresses, tiling, layers, distance, np.ones(len(keep)), 0.4, map_fingerprint=fingerprint)
