"""From lessons to a radio map, by way of a store that survives the process."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable, Iterable, Iterator, Protocol

from threadpoolctl import ThreadpoolController

from krp_localization.building import Building
from krp_localization.errors import KrpError
from krp_localization.grid import OccupancyGrid
from krp_localization.learning.echoes import refuted
from krp_localization.learning.model import GrowingMap
from krp_localization.learning.protection import Protection
from krp_localization.learning.receiver_offset import ReceiverOffset
from krp_localization.learning.records import Kind, LearningRecord
from krp_localization.learning.store import Memory
from krp_localization.radio.building_model import BuildingModel, Model, floors_of

_SAVE_EVERY = 10, 1000  # scans between copies of the model: as many as there are, within these bounds
_FEWEST_SCANS = 15  # of a first model; fewer say less about the place than about their own noise
_CLASH = "scans on a plain map and on the floors of a building cannot be learned together; use a new folder"


class Store(Protocol):
    """Where lessons outlast the process. No method raises for a failing disk: `fault` says what is wrong."""

    fault: str

    def lessons(self) -> Iterator[LearningRecord]:
        """Those of earlier runs, in order."""

    def model(self) -> Model | None:
        """The one that was saved last, unless something has been taken back since."""

    def append(self, lesson: LearningRecord) -> None:
        """Save a lesson."""

    def tidy(self, lessons: Callable[[], Iterable[LearningRecord]], is_final: bool = False) -> None:
        """Replace all lessons by these, if that is due."""

    def save_model(self, model: Model) -> None:
        """Keep a copy of the model."""

    def close(self) -> None:
        """Let another process have the store."""


class Learner:
    """Learns on top of the model `base`, or from nothing. Use it from one thread.

    Any thread may read `model`, `protection` and `fault`. Until the first update, `model` is the stored one.
    """

    def __init__(self, base: Model | None, store: Store) -> None:
        self._store, self._memory, self._threads = store, Memory(), ThreadpoolController()
        self._base_floors = [] if base is None else list(floors_of(base))
        self._has_names, self._clash = any(self._base_floors) if base else None, ""
        for lesson in map(self._on_known_floor, store.lessons()):
            if self._has_clashed(lesson):
                raise KrpError(self._clash)
            if self._memory.is_news(lesson):
                self._memory.take(lesson)
        self._map = GrowingMap(self._memory, base)
        for scan in self._memory:
            self._map.add(scan)
        model = (store.model() if len(self._memory) else None) or base
        self.model: Model | None = BuildingModel.of(model) if model and self._has_names else model
        for floor, radio_map in (floors_of(model) if model else {}).items():
            if radio_map.map_fingerprint:
                self._map.fingerprints[floor] = radio_map.map_fingerprint
        self.protection = Protection.of(self._memory.driven, self.model)
        self._offset = ReceiverOffset(self.model, sum(scan.offset for scan in self._memory.newest(1)))
        self._is_behind = len(self._memory) > 0
        self._has_driven = self._must_save = False
        self._unsaved = 0

    @property
    def fault(self) -> str:
        """Why what is learned is not being saved; empty if it is."""
        return self._clash or self._store.fault

    @property
    def scans(self) -> int:
        """How many are kept."""
        return len(self._memory)

    def on_maps(self, maps: OccupancyGrid | Building) -> None:
        """Say how much floor there is to learn. The model also names these maps, so that it can warn of others."""
        self._map.on_maps(Building.of(maps))

    def take(self, lesson: LearningRecord) -> None:
        """Save `lesson`, and note it for the next update. One that was taken before changes nothing."""
        memory, lesson = self._memory, self._on_known_floor(lesson)
        if self._has_clashed(lesson) or not memory.is_news(lesson):
            return
        if lesson.kind is Kind.SCAN:
            lesson = replace(lesson, offset=self._offset.after(lesson))
        self._store.append(lesson)
        scans = memory.take(lesson)
        if lesson.kind is Kind.SCAN:
            self._map.add(lesson)
            self._unsaved += 1
        elif lesson.kind is Kind.WRONG:
            self._must_save = True
            for scan in scans:
                self._map.remove(scan)
        elif lesson.kind is Kind.PROVEN:
            for wrong in refuted(scans, (scan for scan in memory if not memory.is_proven(scan))):
                self.take(wrong)
        self._has_driven |= lesson.kind is Kind.DRIVEN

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
        self._store.tidy(self._memory.lessons, is_final)
        is_new = False
        if is_thorough or self._map.has_news:
            with self._threads.limit(limits=1):  # BLAS threads spin on a machine that is busy
                is_new, self._is_behind = self._map.update(is_thorough), False
        is_new &= is_final or self.model is not None or len(self._memory) >= _FEWEST_SCANS
        if is_new or is_final:
            self.model = self._map.model()
        least, most = _SAVE_EVERY
        saved = most if self._base_floors else 0 if self._must_save else len(self._memory) - self._unsaved
        is_due = self._unsaved >= min(max(saved, least), most)
        if self.model is not None and (is_final or (is_new and (is_due or is_thorough))):
            self._store.save_model(self.model)
            self._must_save, self._unsaved = False, 0
        if is_new or self._has_driven:
            self.protection, self._has_driven = Protection.of(self._memory.driven, self.model), False
        return is_new

    def _on_known_floor(self, lesson: LearningRecord) -> LearningRecord:
        """A model of one floor is the model of a plain map, and one without a name is that of the only floor."""
        is_same = len(self._base_floors) == 1 and bool(self._base_floors[0]) != bool(lesson.floor)
        return replace(lesson, floor=self._base_floors[0]) if is_same else lesson

    def _has_clashed(self, lesson: LearningRecord) -> bool:
        """A model has a name for every floor, or one floor without."""
        if lesson.kind is Kind.SCAN:
            self._has_names = bool(lesson.floor) if self._has_names is None else self._has_names
            self._clash = "" if self._has_names == bool(lesson.floor) else _CLASH
        return lesson.kind is Kind.SCAN and bool(self._clash)
