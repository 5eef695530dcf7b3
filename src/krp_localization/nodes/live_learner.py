"""The server's half of learning: it saves records, fits them on a thread of its own, and shows where that stands."""

from __future__ import annotations

import threading
import time
from pathlib import Path
from typing import Any, Callable

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header, String
from visualization_msgs.msg import Marker

from krp_localization.building import UNNAMED, Building
from krp_localization.errors import KrpError
from krp_localization.formats.learning_store import LearningStore
from krp_localization.formats.model import read_model
from krp_localization.grid import FREE, UNKNOWN, OccupancyGrid
from krp_localization.learning.learner import Learner
from krp_localization.learning.records import LearningRecord
from krp_localization.nodes.binding import Binding, Delivery
from krp_localization.nodes.diagnostics import Diagnostics
from krp_localization.nodes.process import every_second, logger, warn
from krp_localization.nodes.worker import Worker
from krp_localization.radio.building_model import Model
from krp_localization.reporting import Level
from krp_localization.srv import RSSILessons

_PROTECTED = ColorRGBA(g=0.7, b=0.2, a=1.0)
_UNPROTECTED = ColorRGBA(r=1.0, g=0.6, a=1.0)
_LAST_RECORDS_S = 0.5  # that the recovery node gets when both are stopped together


class LiveLearner:
    """Learns in `folder`, on top of the model in the file `base` if there is one."""

    def __init__(self, ros: Binding, folder: Path, base: Path | None, frame: str) -> None:
        self._ros = ros
        model = read_model(base) if base else None
        self._learner = Learner(model, LearningStore(folder, [base] if base else []))
        self._folder, self._frame, self._floor = folder, frame, UNNAMED
        self._lock, self._fitter, self._is_closed = threading.Lock(), Worker(), False
        self._shown: object = None
        self._diagnostics = Diagnostics(ros)
        self._topic = ros.publisher("wifi_protection", Marker, Delivery.LATCHED)
        logger.info("learning in %s, which has %d scans", folder, self._learner.scans)

    @property
    def model(self) -> Model | None:
        return self._learner.model

    def start(self, on_model: Callable[[Model | None], None]) -> None:
        """Take records, and call `on_model` whenever the model has changed."""
        self._on_model = on_model
        self._fitter.submit("update", self._update)
        self._ros.serve("rssi_lessons", RSSILessons, self._on_records)
        self._ros.subscribe("localization_floor", String, self._on_floor, Delivery.LATCHED)
        self._ros.on_shutdown(self._close)
        every_second(self._report)

    def on_maps(self, maps: OccupancyGrid | Building) -> None:
        """The model notes the first maps, so that a later start on others can be warned of."""
        self._fitter.submit("maps", self._use_maps, maps)

    def _use_maps(self, maps: OccupancyGrid | Building) -> None:
        with self._lock:
            self._learner.on_maps(maps)

    def _on_records(self, request: Any) -> None:
        records = [LearningRecord.from_json(text) for text in request.lessons]
        with self._lock:
            if self._is_closed:
                raise KrpError("the server is shutting down")
            for record in records:
                self._learner.take(record)
        self._fitter.submit("update", self._update)

    def _on_floor(self, message: String) -> None:
        self._floor = message.data

    def _update(self) -> None:
        with self._lock:
            is_new = not self._is_closed and self._learner.update()
        if is_new:
            self._on_model(self._learner.model)

    def _report(self) -> None:
        protection, fault = self._learner.protection, self._learner.fault
        if fault:
            warn(fault)
        self._diagnostics.report(
            "protection",
            Level.ERROR if fault else Level.OK,
            fault or protection.summary,
            share=f"{protection.share:.3f}",
            driven_m2=f"{protection.driven_m2:.0f}",
            scans=self._learner.scans,
            folder=self._folder,
        )
        if self._topic.listeners() and self._shown != (protection, self._floor):
            self._shown = protection, self._floor
            self._topic.publish(self._marker(protection.grid(self._floor)))

    def _marker(self, grid: OccupancyGrid) -> Marker:
        rows, columns = np.nonzero(grid.cells != UNKNOWN)
        marker = Marker(header=Header(frame_id=self._frame), type=Marker.CUBE_LIST, scale=Vector3(x=0.3, y=0.3, z=0.01))
        marker.action = Marker.ADD if len(rows) else Marker.DELETE
        marker.pose.orientation.w, marker.color = 1.0, _PROTECTED
        centres = (np.column_stack([columns, rows]) + 0.5) * grid.resolution + grid.origin
        marker.points = [Point(x=x, y=y) for x, y in centres.tolist()]
        marker.colors = [_PROTECTED if cell == FREE else _UNPROTECTED for cell in grid.cells[rows, columns]]
        return marker

    def _close(self) -> None:
        time.sleep(_LAST_RECORDS_S)
        with self._lock:
            self._is_closed = True
            self._learner.close()
