"""The part of `krp replay` that ends it with a summary."""

from __future__ import annotations

import math
from typing import Iterable, Iterator

from krp_localization.building import Building
from krp_localization.estimate import Estimate, Localizer
from krp_localization.evaluation.map_fit import MapFitCheck
from krp_localization.evaluation.replay import Replay, answers
from krp_localization.evaluation.run_log import RunLog
from krp_localization.evaluation.summary import Summary, summarize
from krp_localization.events import LaserScan, WifiScan
from krp_localization.runtime.closed_loop import ClosedLoop


class SummarizedReplay:
    """A `Replay` that watches another. With a `building`, its map is checked if the run casts doubt on it."""

    def __init__(self, replayer: Replay, building: Building | None) -> None:
        self._replayer = replayer
        self._log = RunLog()
        self._map_check = MapFitCheck(building) if building else None

    def __call__(self, localizer: Localizer, events: Iterable[LaserScan | WifiScan]) -> Iterator[Estimate]:
        for scan, estimate, best in answers(localizer, events, self._replayer):
            engine = localizer.runtime.engine if isinstance(localizer, ClosedLoop) else None
            self._log.add(scan, estimate, best, engine.broken_at if engine else -math.inf)
            if self._map_check:
                self._map_check.on_scan(scan, best.floor)
            yield estimate

    def summary(self, judges_localizer: bool) -> Summary | None:
        """None if there was no scan."""
        return summarize(self._log, self._map_check, judges_localizer) if self._log.last else None
