"""The runtime's half of learning: choosing scans on one place's maps, and getting the records to the learner."""

from __future__ import annotations

from krp_localization.building import Building
from krp_localization.learning.record_queue import RecordQueue
from krp_localization.learning.selector import ScanSelector
from krp_localization.map_likeness import floors_shown_by
from krp_localization.recovery.engine import Engine
from krp_localization.runtime.commands import Diagnose, Emit, Level, SaveRecords

_PATIENCE_S = 20.0  # the server may be starting, or fitting


class Learning:
    """A folder holds the scans of one place, so there is no `selector` on the map of another.

    One batch of records is under way at a time, and stays in the queue until it is saved.
    """

    def __init__(self, emit: Emit) -> None:
        self.selector: ScanSelector | None = None
        self._emit = emit
        self._home: Building | None = None
        self._queue = RecordQueue()
        self._may_send = True
        self._has_failed = False
        self._up_to_date_at: float | None = None

    @property
    def waiting(self) -> int:
        """How many records are not saved yet."""
        return len(self._queue)

    @property
    def status(self) -> str:
        """In words, whether scans are being learned from."""
        if self.selector is not None:
            return self.selector.status
        if self._home is None:
            return "waiting for the map"
        return "not learning: this is not the map that the launch began on; for several maps, give a building file"

    def watch(self, engine: Engine, building: Building) -> None:
        """Go on with a new engine."""
        self.finish()
        self._home = self._home or building
        is_home = building is self._home or floors_shown_by(building.map_of(building.names[0]), self._home)
        self.selector = ScanSelector(engine, self._queue.add) if is_home else None

    def finish(self) -> None:
        """The engine gets no more scans. Those in doubt are taken back, or they would stay learned."""
        if self.selector is not None:
            self.selector.finish()

    def send(self) -> None:
        """Emit the next batch, if it is due."""
        if self._may_send and self.waiting:
            self._may_send = False
            self._emit(SaveRecords(self._queue.batch()))

    def on_saved(self, count: int, now: float) -> None:
        """The batch was saved, or with a `count` of 0 it was not, and goes again at the next tick."""
        self._queue.delivered(count)
        self._may_send = count > 0
        self._has_failed = not count
        if count:
            self._up_to_date_at = now

    def on_tick(self, now: float) -> None:
        """Say how learning goes."""
        self._may_send |= self._has_failed
        self._has_failed = False
        if self._up_to_date_at is None or not self.waiting:
            self._up_to_date_at = now
        status = self.status
        if self.selector is not None and now - self._up_to_date_at > _PATIENCE_S:
            status = "not learning: start rssi_localization_server with the parameter learn"
        is_stopped = status.startswith("not ")
        self._emit(Diagnose("learning", Level.WARN if is_stopped else Level.OK, status, {"waiting": self.waiting}))
