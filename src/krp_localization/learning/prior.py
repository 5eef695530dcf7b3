"""An existing radio map as the scans that it stands for, so that new ones can be weighed against it and replace it."""

from __future__ import annotations

import numpy as np

from krp_localization.geometry import Array
from krp_localization.learning.records import Kind, LearningRecord
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.tiles import CELL_M, SIDE, TILE_CELLS

_SCANS_ON_A_SPOT = 4  # shared with the surveyed cells next to it, so a sparse survey's points keep their say
_GOLDEN = (5**0.5 - 1) / 2


def scans_of(radio_map: RadioMap, tile: int) -> list[LearningRecord]:
    """Scans at the surveyed cells of the numbered `tile`, which hear what is predicted as often as is predicted."""
    cells = tile * TILE_CELLS + np.arange(TILE_CELLS)
    is_surveyed = (radio_map.survey_distance[cells] < 0.71 * CELL_M).reshape(SIDE, SIDE)
    counts = np.ceil(_SCANS_ON_A_SPOT / np.maximum(_neighbours(is_surveyed), 1)).astype(int) * is_surveyed
    cells = np.repeat(cells, counts.ravel())
    everyone = np.arange(len(radio_map.addresses))
    mean, _, chance = radio_map.layers.predict(everyone, cells)
    # Evenly spread thresholds, where random ones would add the noise of a second survey.
    is_heard = chance > (_GOLDEN * (np.arange(len(cells)) + 7 * everyone[:, None] + tile + 0.5)) % 1
    addresses = np.array(radio_map.addresses, object)
    return [
        LearningRecord(
            Kind.SCAN, position=(x, y), floor=radio_map.floor, addresses=tuple(addresses[heard]), levels=row[heard]
        )
        for (x, y), row, heard in zip(radio_map.tiling.centres[cells].tolist(), mean.T, is_heard.T)
    ]


def _neighbours(is_surveyed: Array) -> Array:
    """How many of the nine cells around each are surveyed."""
    padded = np.pad(is_surveyed, 1)
    return np.sum([padded[y : y + SIDE, x : x + SIDE] for y in range(3) for x in range(3)], axis=0)
