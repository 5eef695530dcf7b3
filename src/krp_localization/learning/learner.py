"""Turns learning records into a radio map, and saves both so that they survive the process."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable, Iterable, Iterator, Protocol

from krp_localization.building import Building
from krp_localization.errors import KrpError
from krp_localization.grid import OccupancyGrid
from krp_localization.learning.misplaced import misplaced_stretches
from krp_localization.learning.model import IncrementalMap
from krp_localization.learning.protection import Protection
from krp_localization.learning.receiver_offset import ReceiverOffset
from krp_localization.learning.records import Kind, LearningRecord
from krp_localization.learning.store import ScanStore
from krp_localization.radio.building_model import BuildingModel, Model, floors_of

_SAVE_EVERY = 10, 1000  # scans between saves of the model: as many as the saved one has, within these bounds
_FEWEST_SCANS = 15  # of a first model; fewer say less about the place than about their own noise
_PROTECTION_LAG = 0.02  # share of the driven floor that `protection` may lack
_CLASH = "scans on a plain map and on the floors of a building cannot be learned together; use a new folder"


class Store(Protocol):
    """Keeps records and the model on disk. No method raises for a failing disk: `fault` says what is wrong."""

    fault: str

    def records(self) -> Iterator[LearningRecord]:
        """The records of earlier runs, in order."""

    def model(self) -> Model | None:
        """The one that was saved last, unless something has been taken back since."""

    def append(self, record: LearningRecord) -> None:
        """Save a record."""

    def tidy(self, records: Callable[[], Iterable[LearningRecord]], is_final: bool = False) -> None:
        """Replace all records by these, if that is due."""

    def save_model(self, model: Model) -> None:
        """Keep a copy of the model."""

    def close(self) -> None:
        """Let another process have the store."""


class Learner:
    """Learns on top of the model `base`, or from nothing. Use it from one thread.

    Any thread may read `model`, `protection` and `fault`. Until the first update, `model` is the stored one.
    """

    def __init__(self, base: Model | None, store: Store) -> None:
        self._store = store
        self._scans = ScanStore()
        self._base_floors = [] if base is None else list(floors_of(base))
        self._has_floor_names = any(self._base_floors) if base else None  # None until the first scan shows it
        self._clash = ""
        for record in map(self._on_known_floor, store.records()):
            if self._has_clashed(record):
                raise KrpError(self._clash)
            if self._scans.is_new(record):
                self._scans.take(record)
        self._map = IncrementalMap(self._scans, base)
        for scan in self._scans:
            self._map.add(scan)
        model = (store.model() if len(self._scans) else None) or base
        self.model: Model | None = BuildingModel.of(model) if model and self._has_floor_names else model
        for floor, radio_map in (floors_of(model) if model else {}).items():
            if radio_map.map_fingerprint:
                self._map.fingerprints[floor] = radio_map.map_fingerprint
        self.protection = Protection.of(self._scans.driven, self.model)
        self._offset = ReceiverOffset(self.model, sum(scan.offset for scan in self._scans.newest(1)))
        self._is_behind = len(self._scans) > 0
        self._new_patches = 0  # driven since `protection` was worked out
        self._is_saved_model_dropped = False
        self._unsaved = 0  # scans that the saved model lacks

    @property
    def fault(self) -> str:
        """Why what is learned is not being saved; empty if it is."""
        return self._clash or self._store.fault

    @property
    def scans(self) -> int:
        """How many are kept."""
        return len(self._scans)

    def on_maps(self, maps: OccupancyGrid | Building) -> None:
        """Say how much floor there is to learn. The model also names these maps, so that it can warn of others."""
        self._map.on_maps(Building.of(maps))

    def take(self, record: LearningRecord) -> None:
        """Save `record`, and note it for the next update. One that was taken before changes nothing."""
        record = self._on_known_floor(record)
        if self._has_clashed(record) or not self._scans.is_new(record):
            return
        if record.kind is Kind.SCAN:
            record = replace(record, offset=self._offset.after(record))
        self._store.append(record)
        scans = self._scans.take(record)
        if record.kind is Kind.SCAN:
            self._map.add(record)
            self._unsaved += 1
        elif record.kind is Kind.WRONG:
            self._is_saved_model_dropped = True
            for scan in scans:
                self._map.remove(scan)
        elif record.kind is Kind.PROVEN:
            unproven = (scan for scan in self._scans if not self._scans.is_proven(scan))
            for wrong in misplaced_stretches(scans, unproven):
                self.take(wrong)
        self._new_patches += record.kind is Kind.DRIVEN

    def update(self) -> bool:
        """Do the work that is due. True if `model` is a new one."""
        return self._update(is_thorough=self._is_behind, is_final=False)

    def close(self) -> None:
        """Bring `model` and the store wholly up to date. Nothing is lost without this."""
        try:
            self._update(is_thorough=True, is_final=True)
        finally:
            self._store.close()

    def _update(self, is_thorough: bool, is_final: bool) -> bool:
        self._store.tidy(self._scans.records, is_final)
        is_new = False
        if is_thorough or self._map.is_update_due:
            is_new = self._map.update(is_thorough)
            self._is_behind = False
        is_new &= is_final or self.model is not None or len(self._scans) >= _FEWEST_SCANS
        if is_new or is_final:
            self.model = self._map.model()
        if self.model is not None and (is_final or (is_new and (is_thorough or self._is_save_due()))):
            self._store.save_model(self.model)
            self._is_saved_model_dropped = False
            self._unsaved = 0
        if is_new or is_final or self._new_patches > _PROTECTION_LAG * self.protection.driven_m2:
            self.protection = Protection.of(self._scans.driven, self.model)
            self._new_patches = 0
        return is_new

    def _is_save_due(self) -> bool:
        least, most = _SAVE_EVERY
        if self._base_floors:
            return self._unsaved >= most
        saved = 0 if self._is_saved_model_dropped else len(self._scans) - self._unsaved
        return self._unsaved >= min(max(saved, least), most)

    def _on_known_floor(self, record: LearningRecord) -> LearningRecord:
        """With a base model of one floor, a record gets that floor's name if only one of the two is unnamed."""
        is_same = len(self._base_floors) == 1 and bool(self._base_floors[0]) != bool(record.floor)
        return replace(record, floor=self._base_floors[0]) if is_same else record

    def _has_clashed(self, record: LearningRecord) -> bool:
        """Whether `record` would mix named floors with an unnamed one, which no model can hold."""
        if record.kind is Kind.SCAN:
            self._has_floor_names = bool(record.floor) if self._has_floor_names is None else self._has_floor_names
            self._clash = "" if self._has_floor_names == bool(record.floor) else _CLASH
        return record.kind is Kind.SCAN and bool(self._clash)
