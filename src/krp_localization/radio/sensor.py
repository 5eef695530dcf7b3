"""The WiFi sensor model at run time."""

from __future__ import annotations

import math
import warnings
from typing import Generic, NamedTuple, Sequence, TypeVar, Union, overload

import numpy as np

from krp_localization.building import UNNAMED
from krp_localization.errors import KrpWarning
from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.radio.building_model import BuildingModel, Likelihood, Model
from krp_localization.radio.drift import Drift
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.radio.layers import Prediction
from krp_localization.radio.offset_search import OffsetSearch
from krp_localization.radio.other_floor import unsurveyed, with_missed_wing
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.repeats import CACHE_WARNING, RepeatedLists
from krp_localization.radio.survey import columns_of
from krp_localization.radio.tiles import CELL_M
from krp_localization.radio.unlearned import unlearned_floor, with_neutral_unlearned, with_single_visit_tolerance
from krp_localization.signal_levels import is_level

Position = Union[Array, Sequence[float], None]
_M = TypeVar("_M", bound=Model, covariant=True)

_FIT_WEIGHT = 0.3  # a scan with more learning weight than this fits the model
_CORRELATION_TIME_S = 4.0  # scans closer in time have correlated errors, and count as a part of a scan
_MIN_NEW_SCANS = 0.45  # between updates of the drift, which cost as much as the field
_LEARN_WITHIN_M = 2.0
_PLAUSIBLE = 0.01  # likelihood, relative to the best, under which the caller's position is not believed
_OTHER_FLOOR_ODDS = 3.0  # summed log odds for a floor that the model lacks, above which nothing is learned
_MAX_OTHER_FLOOR_ODDS = 6.0
_CEILING_DB = 6.0  # the least that a ceiling attenuates
_MIN_READINGS = 3  # a closed lift lets fewer through
_ALL_UNKNOWN_ODDS = 4.0  # log odds


class _Reading(NamedTuple):
    """A scan's `likelihood`, and the log likelihood and the log `odds` of a floor that the model lacks."""

    likelihood: Likelihood
    unsurveyed: float
    odds: float


class WifiSensor(Generic[_M]):
    """Turns scans into likelihood fields, and learns from them what has changed since the survey.

    It warns of a model with too few access points, and when the scans begin to come from a cache.
    A caller that has no use for `unsurveyed` turns off `reports_unsurveyed`, and gets no field that says only that.
    """

    def __init__(self, radio_map: _M, reports_unsurveyed: bool = True) -> None:
        self.radio_map: Model = radio_map
        self.drift = Drift(len(radio_map.addresses))
        self._model = BuildingModel.of(radio_map)
        self._search = OffsetSearch(self._model)
        self._repeats = RepeatedLists()
        self._previous_t = -math.inf
        self._new_scans = 0.0
        self._other_floor_odds = 0.0
        self._reports_unsurveyed = reports_unsurveyed
        self._heard_known = False
        self._unknown_lead_db = 0.0  # dB by which the loudest access point has lately exceeded the loudest known one
        if not self._model.is_partial and radio_map.access_point_shortage:
            warnings.warn(f"the radio model {radio_map.access_point_shortage}", KrpWarning, stacklevel=1)

    def use_model(self, radio_map: Model) -> None:
        """Go on with a newer model of the same site, and keep what is known of the receiver and the access points."""
        self.drift = self.drift.for_columns(columns_of(radio_map.addresses, self.radio_map.addresses))
        self.radio_map = radio_map
        self._model = BuildingModel.of(radio_map)
        self._search.use_model(self._model)

    @overload
    def observe(
        self: WifiSensor[RadioMap], scan: WifiScan, position: Position = ..., floor: str = ...
    ) -> WifiField | None: ...

    @overload
    def observe(
        self, scan: WifiScan, position: Position = ..., floor: str = ...
    ) -> WifiField | BuildingField | None: ...

    def observe(
        self, scan: WifiScan, position: Position = None, floor: str = UNNAMED
    ) -> WifiField | BuildingField | None:
        """The field of `scan`; None if it repeats the previous list or has no known access point.

        It is a `BuildingField` for a `BuildingModel`, and a `WifiField` for a `RadioMap`.
        `position` on `floor` is where the caller believes the scan was taken. It helps the learning, and it moves
        the likelihood only of places that the model does not know well.
        When the known access points have all just given way to unknown ones, the field is flat and says `unsurveyed`.
        """
        reading = self._read(scan, position, floor) or self._all_unknown(scan)
        if reading is None:
            return None
        reading = self._as_learned(scan, reading, self._cell_at(position, floor))
        if len(self._model.floors) > 1 and not self._model.is_partial and reading.likelihood.cells:
            levels = self._model.levels(scan)
            claimed = self._cell_at(position, floor)
            reading = reading._replace(
                likelihood=with_missed_wing(self._model, levels, self.drift, reading.likelihood, claimed)
            )
        fields = {name: self._field(scan.t, name, reading) for name in self._model.floors}
        if isinstance(self.radio_map, BuildingModel):
            return BuildingField(scan.t, fields, math.log(reading.likelihood.average), reading.unsurveyed)
        return fields[self.radio_map.floor]

    def likelihood(self, scan: WifiScan) -> Likelihood | None:
        """As `observe`, but by the model's own cells."""
        reading = self._read(scan, None, UNNAMED)
        return None if reading is None else reading.likelihood

    def _read(self, scan: WifiScan, position: Position, floor: str) -> _Reading | None:
        levels = self._model.levels(scan)
        if np.isnan(levels).all() or self._is_repeat(scan):
            return None
        self._new_scans += max(0.1, abs(scan.t - self._previous_t) / _CORRELATION_TIME_S)
        self._previous_t = scan.t
        claimed = self._cell_at(position, floor)
        reading = self._weigh(levels, claimed, self.drift)
        if self._new_scans >= _MIN_NEW_SCANS:
            lead = max(filter(is_level, scan.levels.values())) - np.nanmax(levels)
            self._unknown_lead_db += (lead - self._unknown_lead_db) / 4
            reading = self._learn(levels, claimed, reading)
        if len(scan.levels) >= _MIN_READINGS:
            known = np.isfinite(levels).sum()
            self._heard_known = known >= max(_MIN_READINGS, len(scan.levels) / 3)
        return reading

    def _all_unknown(self, scan: WifiScan) -> _Reading | None:
        """Driving out of the survey loses the known access points one by one, and a lift ride loses them at once."""
        is_sudden = self._heard_known and len(scan.levels) >= _MIN_READINGS
        if not (self._reports_unsurveyed and is_sudden and np.isnan(self._model.levels(scan)).all()):
            return None
        flat = Likelihood({}, dict.fromkeys(self._model.floors, 1.0), 1.0, 0.0, {})
        return None if self._is_repeat(scan) else _Reading(flat, _ALL_UNKNOWN_ODDS, _ALL_UNKNOWN_ODDS)

    def _as_learned(self, scan: WifiScan, reading: _Reading, claimed: dict[str, Array]) -> _Reading:
        """`reading` adjusted for a model that was learned while driving. A survey's model needs no adjustment."""
        model = self._model
        likelihood, other_floor, odds = reading
        if model.is_partial:
            likelihood = with_neutral_unlearned(model, likelihood)
            other_floor = unlearned_floor(model, likelihood, claimed, odds)
        return _Reading(with_single_visit_tolerance(model, scan, self.drift, likelihood, claimed), other_floor, odds)

    def _cell_at(self, position: Position, floor: str) -> dict[str, Array]:
        floors = self._model.floors
        floor = floor if len(floors) > 1 else next(iter(floors))
        if position is None or floor not in floors:
            return {}
        cell = floors[floor].tiling.cells_at(np.array([position]))
        return {floor: cell} if cell[0] >= 0 else {}

    def _weigh(self, levels: Array, claimed: dict[str, Array], drift: Drift) -> _Reading:
        likelihood = self._model.likelihood(self._model.evidence(levels - drift.offset, drift, claimed))
        return _Reading(likelihood, *unsurveyed(self._model, levels, drift, likelihood, claimed))

    def _field(self, t: float, name: str, reading: _Reading) -> WifiField:
        floor = self._model.floors[name]
        outside = math.log(reading.likelihood.unknown[name])
        if name in reading.likelihood.cells:
            image = floor.tiling.image(np.log(reading.likelihood.cells[name]), outside)
        else:
            image = np.array([[outside]], np.float32)
        return WifiField(t, image, CELL_M, floor.tiling.origin, outside, reading.unsurveyed, floor.familiarity_image)

    def _is_repeat(self, scan: WifiScan) -> bool:
        were_usual = self._repeats.are_usual
        is_repeat = self._repeats.is_repeat(scan.levels)
        if self._repeats.are_usual and not were_usual:
            warnings.warn(CACHE_WARNING, KrpWarning, stacklevel=1)
        return is_repeat

    def _learn(self, levels: Array, claimed: dict[str, Array], reading: _Reading) -> _Reading:
        """Update the drift. The `reading` comes back unchanged, unless a quite different offset explains the scan."""
        expected, weight = self._explain(levels, self._places(reading.likelihood, claimed), self.drift)
        self._other_floor_odds = min(max(self._other_floor_odds + reading.odds, 0.0), _MAX_OTHER_FLOOR_ODDS)
        weight *= self._other_floor_odds < _OTHER_FLOOR_ODDS
        offset = self._search.best_offset(levels, self.drift) if self._search.is_due(weight > _FIT_WEIGHT) else None
        if offset is not None and not self._may_be_a_ceiling(offset):
            shifted = self.drift.with_offset(offset)
            alternative = self._weigh(levels, claimed, shifted)
            explanation = self._explain(levels, self._places(alternative.likelihood, claimed), shifted)
            if explanation[1] > _FIT_WEIGHT and alternative.odds < 0:
                self.drift = shifted
                reading = alternative
                expected, weight = explanation
                self._other_floor_odds = 0.0
        self.drift.learn(levels, expected, min(1.0, self._new_scans) * weight)
        self._new_scans = 0.0
        return reading

    def _may_be_a_ceiling(self, offset: float) -> bool:
        """A ceiling makes the known access points fainter as a weak receiver does, but others are loud instead."""
        return min(self._unknown_lead_db, self.drift.offset - offset) > _CEILING_DB

    def _explain(self, levels: Array, places: dict[str, Array], drift: Drift) -> tuple[Prediction, float]:
        """The prediction at the likely `places`, and from 0 to 1 how far it can be learned from."""
        floors = self._model.floors
        expected = self._model.predict(np.arange(len(levels)), places)
        # Off the survey's track, a misfit is more likely an error of the model than a change.
        distances = np.concatenate([floors[name].survey_distance[cells] for name, cells in places.items()])
        on_track = np.exp(-0.5 * (distances / _LEARN_WITHIN_M) ** 2).mean() ** 2
        return expected, float(on_track) * drift.agreement(levels, expected)

    def _places(self, likelihood: Likelihood, claimed: dict[str, Array]) -> dict[str, Array]:
        """The cells, by floor, that stand for where the scan was taken."""
        is_plausible = any(likelihood.cells[name][cell] > _PLAUSIBLE for name, (cell,) in claimed.items())
        return claimed if is_plausible else self._model.places(likelihood.cells)
