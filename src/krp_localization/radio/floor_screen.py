"""Which floors a scan could be from, judged by a sample of each, so that its cost barely grows with the building."""

from __future__ import annotations

from typing import Mapping

import numpy as np

from krp_localization.geometry import Array
from krp_localization.radio.drift import Drift
from krp_localization.radio.layers import Layers
from krp_localization.radio.likelihood import log_likelihood
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.tiles import TILE_CELLS

_NEAR_SURVEY_M = 2.0
_MAX_SHORTFALL = 16.0  # of the tempered log likelihood; the likelihood is then under 1e-5 of the best place's


class FloorScreen:
    """A tile's worth of cells from all over each of `floors`, as layers in which tile k stands for floor k."""

    def __init__(self, floors: Mapping[str, RadioMap]) -> None:
        self._names = list(floors)
        self._first_floor = next(iter(floors.values()))
        owners, codes = zip(*map(_sample, floors.values()))
        owner = np.concatenate(owners)
        tiles = np.repeat(np.arange(len(floors)), list(map(len, owners)))
        order = np.argsort(owner, kind="stable")
        starts = np.searchsorted(owner[order], np.arange(len(self._first_floor.addresses) + 1))
        self._layers = Layers(starts, tiles[order], np.concatenate(codes)[order])

    def candidates(self, levels: Array, drift: Drift) -> set[str]:
        """The floors on which `levels` (m,) might fit, and the best by those heard alone, as silence can mislead."""
        first = self._first_floor
        count = len(self._names) * TILE_CELLS
        evidence = log_likelihood(
            self._layers, count, levels, first.vote_weights, drift.on, drift.moved, first.stray_density
        )
        total, heard = (values.reshape(-1, TILE_CELLS).max(axis=1) for values in evidence)
        is_possible = (total.max() - total) * first.sharpness < _MAX_SHORTFALL
        return {self._names[k] for k in (*np.flatnonzero(is_possible), heard.argmax())}


def _sample(floor: RadioMap) -> tuple[Array, Array]:
    """The access points (k,) that can be heard on `floor`, and their codes (k, 3, TILE_CELLS) in the sampled cells."""
    near = np.flatnonzero(floor.survey_distance < _NEAR_SURVEY_M)
    cells = near[np.linspace(0, len(near) - 1, TILE_CELLS).astype(np.intp)]
    audible = np.flatnonzero(np.diff(floor.layers.starts))
    return audible, floor.layers.predict(audible, cells).encoded()
