"""The two figures that fleet software logs of a pose: VDA 5050's `localizationScore` and `deviationRange`."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

import numpy as np

from krp_localization.estimate import Estimate
from krp_localization.geometry import Array
from krp_localization.recovery.hypotheses import SAME_PLACE, is_near
from krp_localization.status import Cause

_COVERAGE = 0.95
_SIGMAS = math.sqrt(-2 * math.log(1 - _COVERAGE))  # the circle that holds that share of a planar Gaussian
_MAP_ERROR_M = 0.05  # a pose can fit the map no better than the map fits the building
# The hypotheses' probabilities do not cover these doubts.
_UNKNOWN = (Cause.LASER_BLIND, Cause.IN_LIFT, Cause.UNSURVEYED_FLOOR, Cause.WIFI_DISAGREES, Cause.BAD_ODOMETRY)


class PoseQuality(NamedTuple):
    """`score` is the probability that the robot is at the pose's place. With 95% it is within `deviation` metres."""

    score: float = 0.0
    deviation: float = math.inf


def pose_quality(pose: Array | None, best: Estimate | None, floors: Sequence[str]) -> PoseQuality:
    """How the engine's `best` estimate rates `pose` (3,), which is on one of these `floors`."""
    if pose is None or best is None or best.cause in _UNKNOWN or not np.isfinite([pose, best.pose]).all():
        return PoseQuality()
    is_on_map = [floor in floors for floor in best.hypothesis_floors] or slice(None)
    places = best.hypotheses[is_on_map]
    weights = best.weights[is_on_map]
    score = min(float(weights[is_near(places, pose, *SAME_PLACE)].sum()), 1.0)
    distances = np.hypot(*(places[:, :2] - pose[:2]).T)
    order = distances.argsort()
    reach = distances[order][weights[order].cumsum() >= _COVERAGE]
    if not len(reach):
        return PoseQuality(score)
    spread = math.sqrt((best.covariance[0, 0] + best.covariance[1, 1]) / 2 + _MAP_ERROR_M**2)
    return PoseQuality(score, float(reach[0]) + _SIGMAS * spread)
