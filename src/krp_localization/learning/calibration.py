"""A site's Gaussian-process kernels and cross-validated calibration: what `krp train` fits, but from a sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from krp_localization.radio.building_model import BuildingModel
from krp_localization.radio.calibration import Fold, calibrated, correction_of, held_out_masks
from krp_localization.radio.correction import Correction
from krp_localization.radio.mapping import TYPICAL, Mapper, Processes, fit_processes
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.survey import Survey, columns_of
from krp_localization.radio.tiles import Tiling

_FEWEST_FOLDS = 2
_SCANS_PER_EXTRA_FOLD = 600
_NEAR_M = 1.0  # held-out scans lie on the track, so tiles further from it are not solved


class SiteCalibration(NamedTuple):
    """`processes` and `correction` make a tile's predictions. The model `tested` has the rest of the calibration."""

    processes: Processes = TYPICAL
    correction: Correction | None = None
    tested: BuildingModel | None = None

    @classmethod
    def fitted(cls, sample: Survey) -> SiteCalibration:
        """Fit to a `sample` of scans in driving order."""
        surveys = sample.by_floor()
        tilings = {name: Tiling.around(scans.positions, _NEAR_M) for name, scans in surveys.items()}
        mappers = {name: Mapper(scans, tilings[name]) for name, scans in surveys.items()}
        processes = fit_processes(mappers.values(), is_quick=True)
        masks = {name: held_out_masks(scans.positions, len(surveys)) for name, scans in surveys.items()}
        masks = {name: each for name, each in masks.items() if each}
        folds = []
        wanted_folds = _FEWEST_FOLDS + len(sample.times) // _SCANS_PER_EXTRA_FOLD
        for number in range(min(wanted_folds, max(map(len, masks.values()), default=0))):
            floors = {}
            unseen = {}
            for name, each in masks.items():
                mask = each[number % len(each)]
                rest = Mapper(surveys[name].part(~mask), tilings[name])
                floors[name] = rest.radio_map(processes)
                unseen[name] = surveys[name].part(mask)
            folds.append(Fold(BuildingModel(floors), unseen))
        if not folds:
            return cls(processes)
        correction = correction_of(folds)
        return cls(processes, correction, calibrated(folds[0].model, folds, {}, correction))

    def radio_map(self, mapper: Mapper) -> RadioMap:
        """The corrected predictions for the tiles of `mapper`."""
        radio_map = mapper.radio_map(self.processes)
        if self.correction is None or self.tested is None:
            return radio_map
        return self.correction.for_columns(columns_of(radio_map.addresses, self.tested.addresses)).applied_to(radio_map)


def with_common_access_points(survey: Survey, left_out: set[str], fewest: int = 3) -> Survey:
    """`survey` with only the access points that have `fewest` readings and are not `left_out`."""
    is_wanted = np.array([address not in left_out for address in survey.addresses], bool)
    return survey.part(columns=is_wanted & (np.isfinite(survey.levels).sum(axis=0) >= fewest))
