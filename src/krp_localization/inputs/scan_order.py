"""Telling a laser that lags behind another from time that has started over."""

from __future__ import annotations

import math
from enum import Enum, auto

from krp_localization.events import LaserScan
from krp_localization.timeline import RESTART_S, has_restarted


class Order(Enum):
    CURRENT = auto()
    LAGGING = auto()
    RESTARTED = auto()


class ScanOrder:
    """Time has started over if a laser's own stamps step back, or if the laser that was ahead is heard of no more."""

    def __init__(self) -> None:
        self._newest: dict[str, float] = {}  # of each laser
        self._lagging_since = math.inf

    def of(self, scan: LaserScan) -> Order:
        """Take the next scan of any laser."""
        previous = self._newest.get(scan.sensor, -math.inf)
        self._newest[scan.sensor] = scan.t
        lags = has_restarted(scan.t, max(self._newest.values()))
        self._lagging_since = min(self._lagging_since, scan.t) if lags else math.inf
        if has_restarted(scan.t, previous) or scan.t - self._lagging_since > RESTART_S:
            self._newest = {scan.sensor: scan.t}
            self._lagging_since = math.inf
            return Order.RESTARTED
        return Order.LAGGING if lags else Order.CURRENT
