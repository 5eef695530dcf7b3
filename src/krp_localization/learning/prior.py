"""Turns a base model into pseudo-observations, so that learned scans can be fitted together with it and replace it."""

from __future__ import annotations

import numpy as np

from krp_localization.geometry import Array
from krp_localization.learning.records import Kind, LearningRecord
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.tiles import CELL_M, SIDE, TILE_CELLS

_SCANS_ON_A_SPOT = 4  # shared with the surveyed cells next to it, so that a sparse survey keeps its weight
_GOLDEN = (5**0.5 - 1) / 2


def scans_of(radio_map: RadioMap, tile: int) -> list[LearningRecord]:
    """Scans at the surveyed cells of the numbered `tile`, with the predicted levels and detection rates."""
    cells = tile * TILE_CELLS + np.arange(TILE_CELLS)
    is_surveyed = (radio_map.survey_distance[cells] < 0.71 * CELL_M).reshape(SIDE, SIDE)
    counts = np.ceil(_SCANS_ON_A_SPOT / np.maximum(_neighbours(is_surveyed), 1)).astype(int) * is_surveyed
    cells = np.repeat(cells, counts.ravel())
    columns = np.arange(len(radio_map.addresses))
    mean, _, chance = radio_map.layers.predict(columns, cells)
    # Thresholds from the golden-ratio low-discrepancy sequence. Random ones would add the noise of a second survey.
    is_heard = chance > (_GOLDEN * (np.arange(len(cells)) + 7 * columns[:, None] + tile + 0.5)) % 1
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
