"""How many dB more this receiver reads than the one that the radio map was made with."""

from __future__ import annotations

import numpy as np

from krp_localization.learning.records import LearningRecord
from krp_localization.radio.building_model import Model, floors_of
from krp_localization.radio.survey import columns_of

_KNOWN_WITHIN_M = 1.5
_FEWEST_READINGS = 3
_WINDOW_SCANS = 200


class ReceiverOffset:
    """A running mean against the `reference` model that the run began with. A learning one would absorb the offset."""

    def __init__(self, reference: Model | None, last: float) -> None:
        self._floors = {} if reference is None else floors_of(reference)
        self._offset = last
        self._scans = 0.5  # the weight of the mean so far

    def after(self, scan: LearningRecord) -> float:
        """The offset in dB, now that `scan` has been heard too."""
        radio_map = self._floors.get(scan.floor)
        xy = np.array([scan.position])
        cell = -1 if radio_map is None else radio_map.tiling.cells_at(xy)[0]
        if radio_map is not None and cell >= 0 and radio_map.survey_distance[cell] < _KNOWN_WITHIN_M:
            columns = columns_of(scan.addresses, radio_map.addresses)
            mean, _, chance = radio_map.predict(columns[columns >= 0], xy)
            # A faint access point is heard only when it reads high, which would bias the mean.
            errors = (scan.levels[columns >= 0] - mean[:, 0])[chance[:, 0] > 0.5]
            if len(errors) >= _FEWEST_READINGS:
                self._scans = min(self._scans + 1, _WINDOW_SCANS)
                self._offset += (float(np.median(errors)) - self._offset) / self._scans
        return round(self._offset, 1)
