"""The recovery node's half of learning: it sends lessons to `rssi_lessons`, and says how that goes."""

from __future__ import annotations

import threading
import time

from krp_localization.errors import KrpError
from krp_localization.grid import OccupancyGrid
from krp_localization.learning.record_queue import RecordQueue
from krp_localization.learning.records import LearningRecord
from krp_localization.map_likeness import is_same_place
from krp_localization.ros.diagnostics import OK, WARN, Diagnostics
from krp_localization.ros.node import call_if_offered
from krp_localization.ros.worker import Worker
from krp_localization.srv import RSSILessons

_PATIENCE_S = 20.0  # the server may be starting, or fitting


class LessonSender:
    """`teach` returns at once, whatever the server does."""

    def __init__(self) -> None:
        self._queue, self._lock, self._caller = RecordQueue(), threading.Lock(), Worker()
        self._up_to_date_at = time.monotonic()
        self._first_map: OccupancyGrid | None = None
        self._is_elsewhere = False
        self._diagnostics = Diagnostics("learning")

    def on_other_map(self, grid: OccupancyGrid) -> None:
        """The engine has started over on this plain map. A folder holds the scans of one place only."""
        self._first_map = self._first_map or grid
        self._is_elsewhere = not is_same_place(self._first_map, grid)

    def teach(self, lesson: LearningRecord) -> None:
        """Have the server take `lesson`, after all before it."""
        if self._is_elsewhere:
            return
        with self._lock:
            self._queue.add(lesson)
        self._caller.submit("send", self._send)

    def report(self, status: str) -> None:
        """Publish the runtime's `status`, unless lessons are stuck. Those are sent again."""
        if waiting := len(self._queue):
            self._caller.submit("send", self._send)
        else:
            self._up_to_date_at = time.monotonic()
        if self._is_elsewhere:
            status = (
                "not learning: this is not the map that the launch began on; for several maps, give a building file"
            )
        elif time.monotonic() - self._up_to_date_at > _PATIENCE_S:
            status = "not learning: start rssi_localization_server with the parameter learn"
        self._diagnostics.report(WARN if status.startswith("not ") else OK, status, waiting=waiting)

    def flush(self, patience: float) -> None:
        """Wait up to that many seconds for the last lessons to be saved."""
        deadline = time.monotonic() + patience
        while len(self._queue) and time.monotonic() < deadline:
            time.sleep(0.02)

    def _send(self) -> None:
        while True:
            with self._lock:
                batch = self._queue.batch()
            try:
                if not batch or call_if_offered("rssi_lessons", RSSILessons, [one.to_json() for one in batch]) is None:
                    return
            except KrpError:
                return  # `report` tries again
            with self._lock:
                self._queue.delivered(len(batch))
            self._up_to_date_at = time.monotonic()
