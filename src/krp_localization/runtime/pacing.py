"""Which scans need judging while the robot is `localized` beside another localizer."""

from __future__ import annotations

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import between
from krp_localization.recovery.motion import size

_SHORTEST_S = 0.18  # so five scans a second, also of a laser whose stamps jitter
_LONGEST_S = 1.0
_SHORTEST_MOVE = 0.1  # m plus rad of odometry
_NOISE_M, _NOISE_SHARE = 0.1, 0.03  # of a range
_CHANGED_SHARE = 0.02  # of the beams


class Pacing:
    """Five scans a second show a kidnapping soon enough. Of those, one that repeats the last judged holds no news.

    So the cost follows the robot's motion, as amcl's does.
    """

    def __init__(self) -> None:
        self._judged: dict[str, LaserScan] = {}  # the latest of each laser, as long as all is calm
        self._looked_at: dict[str, float] = {}

    def is_too_soon(self, sensor: str, t: float) -> bool:
        """Whether a scan can be passed over by its stamp alone. Any thread may ask."""
        return 0 <= t - self._looked_at.get(sensor, -np.inf) < _SHORTEST_S

    def is_due(self, scan: LaserScan) -> bool:
        """Whether to judge `scan`."""
        last = self._judged.get(scan.sensor)
        if last is None:
            return True
        if self.is_too_soon(scan.sensor, scan.t):
            return False
        self._looked_at[scan.sensor] = scan.t
        return not (0 <= scan.t - last.t < _LONGEST_S and _is_same_view(last, scan))

    def on_calm(self, scan: LaserScan) -> None:
        """`scan` was judged, and the robot is `localized`."""
        self._judged[scan.sensor] = scan
        self._looked_at[scan.sensor] = scan.t

    def on_news(self) -> None:
        """Something has happened that the next scan must be judged for."""
        self._judged.clear()
        self._looked_at.clear()


def _is_same_view(last: LaserScan, scan: LaserScan) -> bool:
    if not size(between(last.odom, scan.odom)) < _SHORTEST_MOVE or len(scan.ranges) != len(last.ranges):
        return False
    before, now = np.minimum(last.ranges, last.range_max), np.minimum(scan.ranges, last.range_max)
    was_valid = before > last.range_min
    is_valid = was_valid & (now > last.range_min)
    with np.errstate(invalid="ignore"):
        changed = np.count_nonzero(is_valid & (np.abs(now - before) > _NOISE_M + _NOISE_SHARE * before))
    valid = np.count_nonzero(is_valid)
    return bool(valid > np.count_nonzero(was_valid) / 2 and changed <= _CHANGED_SHARE * valid)
