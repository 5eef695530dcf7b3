"""The WiFi scans of the present segment, each tied to where the robot was when it was taken."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from krp_localization.geometry import Array, between, compose
from krp_localization.recovery.floors.field import LayoutField

_KEPT_SCANS = 24
# Log likelihoods:
CONTRADICTION = 2.5  # by which an unknown place fits a scan better; that is rare at a true pose
PLAUSIBLE = 6.0  # by which the best place may fit a scan better than the true one


class PlacedScan(NamedTuple):
    """A scan taken at the corrected odometry `odom`, of which the share `weight` is new evidence. A pose that explains
    it as well as the belief of that time did has the log likelihood `expected`, and the best place has `peak`."""

    field: LayoutField
    odom: Array
    weight: float
    expected: float
    peak: float

    def at(self, poses: Array, odom: Array) -> Array:
        """The log likelihoods (n,) for a robot that is at `poses` (n, 3) when its odometry says `odom`."""
        return self.field.at(compose(poses, between(odom, self.odom))).astype(float)

    def evidence(self, poses: Array, odom: Array) -> Array:
        """As `at`, weighed and against what was expected."""
        return self.weight * (self.at(poses, odom) - self.expected)

    @property
    def typical(self) -> float:
        """The log likelihood of a true pose: near the peak, or neutral if the scan may be from beyond the model."""
        return max(self.peak - PLAUSIBLE / 2, min(self.field.outside, self.field.unsurveyed + 0.5))

    @property
    def off_map(self) -> float:
        """The evidence for being off the map. Access points get replaced, so one scan can say only so much."""
        return self.weight * min(self.field.outside - self.expected, CONTRADICTION)


class Novelty:
    """How much of each WiFi scan is new evidence, from 0 to 1.

    Scans from one spot share the radio map's error there, so together they count as two.
    """

    def __init__(self, wifi_length: float) -> None:
        self._wifi_length = wifi_length
        self._odom = np.zeros(3)
        self.start_over()

    def start_over(self) -> None:
        """The robot may be at another spot."""
        self._standing_share = 1.0

    def of_next(self, odom: Array, is_parked: bool = False) -> float:
        """Of the scan taken at `odom`. While the robot `is_parked`, odometry that creeps counts for nothing."""
        driven = 0.0 if is_parked else math.hypot(*(odom - self._odom)[:2])
        share = min(self._standing_share + driven / self._wifi_length, 1.0)
        self._odom = odom
        self._standing_share /= 2
        return share


class WifiEvidence:
    """`scans` are those that weigh anything much, and `latest` is the newest of all."""

    def __init__(self, wifi_length: float) -> None:
        self.scans: deque[PlacedScan] = deque(maxlen=_KEPT_SCANS)
        self.latest: PlacedScan | None = None
        self._novelty = Novelty(wifi_length)

    def add(self, field: LayoutField, odom: Array, expected: float, is_void: bool = False) -> PlacedScan:
        """Take a scan. One that `is_void` has no weight."""
        weight = self._novelty.of_next(odom) * (not is_void)
        self.latest = PlacedScan(field, odom, weight, expected, float(field.peaks.max()))
        if weight > 1 / _KEPT_SCANS:  # the scans of a parked robot must not push the others out
            self.scans.append(self.latest)
        return self.latest

    def evidence(self, poses: Array, odom: Array) -> Array:
        """The log evidence (n,) of all scans."""
        return sum((scan.evidence(poses, odom) for scan in self.scans), np.zeros(len(poses)))

    @property
    def at_best(self) -> float:
        """The evidence for an unfound place that fits every scan as a true pose does."""
        return sum(scan.weight * (max(scan.typical - scan.expected, -1.0)) for scan in self.scans)
