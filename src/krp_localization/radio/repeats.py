"""Telling a new WiFi scan from a cached list under a fresh stamp."""

from __future__ import annotations

from collections import deque
from typing import Mapping

CACHE_WARNING = (
    "WiFi scans keep repeating the same list, so the scanning tool hands out cached results and does not scan; "
    "the repeats are left out. Try `krp scan --mode iw`, and see docs/guides/wifi-scanning.md for the permission"
)
_RECENT_SCANS = 10
_TOO_MANY_FOR_CHANCE = 4  # readings; fewer are often the same twice where a robot stands


class RepeatedLists:
    """Compares each list of levels with the one before."""

    def __init__(self) -> None:
        self._previous: Mapping[str, float] = {}
        self._recent: deque[bool] = deque(maxlen=_RECENT_SCANS)

    def is_repeat(self, levels: Mapping[str, float]) -> bool:
        """Whether `levels` is the previous list again, or what is left of it once old entries have expired."""
        is_cached = len(levels) >= _TOO_MANY_FOR_CHANCE and levels.items() <= self._previous.items()
        is_repeat = is_cached or levels == self._previous
        self._recent.append(is_cached)
        self._previous = levels
        return is_repeat

    @property
    def are_usual(self) -> bool:
        """Whether most recent lists came from a cache. A single repeat is only a scan that failed."""
        return sum(self._recent) > _RECENT_SCANS / 2
