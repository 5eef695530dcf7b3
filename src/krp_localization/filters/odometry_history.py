"""The odometry of the last moments, because a WiFi scan arrives some time after it was taken."""

from __future__ import annotations

from collections import deque

from krp_localization.geometry import Array

_MEMORY_S = 10.0


class OdometryHistory:
    """Odometry poses by time."""

    def __init__(self) -> None:
        self._entries: deque[tuple[float, Array]] = deque()

    def add(self, t: float, odom: Array) -> None:
        """Note that the odometry read `odom` (3,) at time `t`."""
        while self._entries and abs(t - self._entries[0][0]) > _MEMORY_S:
            self._entries.popleft()
        self._entries.append((t, odom))

    def at(self, t: float) -> Array | None:
        """The odometry (3,) noted nearest to time `t`; None before the first."""
        return min(self._entries, key=lambda entry: abs(entry[0] - t))[1] if self._entries else None
