"""Detects a kidnapping without a radio map, as a change point in the sequence of WiFi scans."""

from __future__ import annotations

from collections import deque
from statistics import median
from typing import Mapping, Sequence

Levels = Mapping[str, float]

# Scans on either side of a change. A single one misses too many access points.
AFTER = 2
_BEFORE = 3
_LOUDEST_DBM = -50.0
_MOST_DB = 20.0
_LEAST_USUAL_DB = 3.0


def difference(ones: Sequence[Levels], others: Sequence[Levels]) -> float:
    """The mean gap in dB between an access point's closest readings in two sets of scans. Strong ones weigh more."""
    scans = [*ones, *others]
    faintest = sum(min(scan.values()) for scan in scans) / len(scans)
    total = 0.0
    weights = 0.0
    for address in dict.fromkeys(address for scan in scans for address in scan):
        here = [scan[address] for scan in ones if address in scan] or [faintest]
        there = [scan[address] for scan in others if address in scan] or [faintest]
        weight = max(min(max(*here, *there), _LOUDEST_DBM) - faintest, 0.1)
        total += weight * min(min(abs(one - other) for one in here for other in there), _MOST_DB)
        weights += weight
    return total / weights


class WifiJumps:
    """Compares each change between scans with what is usual for this robot, site and receiver."""

    def __init__(self) -> None:
        self._scans: deque[Levels] = deque(maxlen=_BEFORE + AFTER)
        self._usual: deque[float] = deque([1.5 * _LEAST_USUAL_DB] * 3, maxlen=60)

    def hear(self, levels: Levels, is_moving: bool) -> float:
        """Take the next scan. Returns the change just before the last AFTER scans, in multiples of the usual one."""
        self._scans.append(levels)
        scans = list(self._scans)
        if len(scans) < _BEFORE + AFTER:
            return 0.0
        change = difference(scans[:-AFTER], scans[-AFTER:])
        usual = max(median(self._usual), _LEAST_USUAL_DB)
        if is_moving:
            self._usual.append(change)
        return change / usual
