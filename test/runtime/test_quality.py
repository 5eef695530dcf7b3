"""The figures for fleet software."""

import math

import numpy as np
import pytest

from krp_localization.estimate import Estimate
from krp_localization.runtime.quality import PoseQuality, pose_quality
from krp_localization.status import Cause

PLACES = np.array([[0.0, 0, 0], [6, 8, 0]])


def best(weights, cause=Cause.AMBIGUOUS, floors=()):
    covariance = np.diag([0.05, 0.05, 0.01]) ** 2
    return Estimate(0.0, PLACES[0], covariance, cause.state, "", PLACES, np.array(weights), 1, 1, "", floors, cause)


@pytest.mark.parametrize(
    ("pose", "weights", "score", "deviation"),
    [
        ([0, 0, 0], [0.99, 0.01], 0.99, 0.17),
        ([0.3, 0, 0], [0.99, 0.01], 0.99, 0.47),  # a localizer that lags
        ([0, 0, 3], [0.99, 0.01], 0.0, 0.17),  # turned round
        ([6, 8, 0], [0.99, 0.01], 0.01, 10.17),
        ([0, 0, 0], [0.6, 0.4], 0.6, 10.17),
        ([0, 0, 0], [0.6, 0.1], 0.6, math.inf),  # it may be off the map
    ],
)
def test_the_figures_follow_the_hypotheses(pose, weights, score, deviation):
    assert pose_quality(np.array(pose, float), best(weights), ()) == pytest.approx((score, deviation), abs=0.01)


def test_the_same_place_on_another_floor_does_not_count():
    assert pose_quality(PLACES[0], best([0.99, 0.01], floors=("1", "2")), ["2"]) == (0, math.inf)


def test_nothing_is_known_without_a_pose_or_with_a_blind_laser():
    assert pose_quality(None, best([1, 0]), ()) == PoseQuality(0, math.inf)
    assert pose_quality(PLACES[0], best([1, 0], Cause.LASER_BLIND), ()) == PoseQuality(0, math.inf)
