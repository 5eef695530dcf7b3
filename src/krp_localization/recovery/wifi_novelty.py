"""How much of a WiFi scan is new evidence, and whether it breaks with the scans before it."""

from __future__ import annotations

import math

from krp_localization.geometry import Array

_BREAK = 3.5  # a contradiction this strong is rare at a true pose


class WifiNovelty:
    """Scans from one spot share the radio map's error there, so all of them together count as two."""

    def __init__(self, wifi_length: float) -> None:
        self._wifi_length = wifi_length
        self._last: tuple[float, Array] | None = None
        self._standing_weight = 1.0
        self._agreed = False

    def breaks(self, contradiction: float) -> bool:
        """Whether WiFi, which had agreed with the pose, has turned against it. Call once for each scan."""
        is_break = self._agreed and contradiction > _BREAK
        self._agreed = contradiction < 0 or (self._agreed and not is_break)
        if is_break:
            self._last = None
        return is_break

    def weight(self, t: float, odom: Array, disturbed_at: float) -> float:
        """Between 0 and 1, for a scan at `t` and `odom`. The robot may have been moved at `disturbed_at`."""
        if self._last is None or self._last[0] < disturbed_at <= t:
            self._standing_weight, driven = 1.0, 0.0
        else:
            driven = math.hypot(*(odom - self._last[1])[:2])
        weight = min(1.0, self._standing_weight + driven / self._wifi_length)
        self._last, self._standing_weight = (t, odom), self._standing_weight / 2
        return weight
