"""What the sensors report. Times are seconds on the robot's clock."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Mapping

import numpy as np

from krp_localization.geometry import Array

FEWEST_BEAMS = 8  # a laser scan with fewer returns is no evidence


@dataclass(frozen=True)
class WifiScan:
    """The access points heard at time `t`: lower-case address to level in dBm."""

    t: float
    levels: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class LaserScan:
    """One sweep, with the odometry at its time.

    `ranges` (n,) is as the driver gave it: +inf, or `range_max` and above, is a beam without a return;
    NaN, -inf, 0 and anything under `range_min` carries no information.
    `angles` (n,) turns counter-clockwise seen from above, so an upside-down laser has its signs flipped.
    `odom` is the base in the odometry frame, and `mount` is the laser in the base frame.
    `sensor` tells lasers apart on a robot that has several.
    `sweep_s` is the time from the first beam, taken at `t`, to the last; 0 if the driver does not say.
    """

    t: float
    ranges: Array
    angles: Array
    range_min: float
    range_max: float
    odom: Array
    mount: Array = field(default_factory=lambda: np.zeros(3))
    sensor: str = "laser"
    sweep_s: float = 0.0
