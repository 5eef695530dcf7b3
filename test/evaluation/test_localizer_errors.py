import numpy as np
import pytest

from krp_localization.estimate import Cause, Estimate
from krp_localization.evaluation.localizer_errors import localizer_errors
from krp_localization.evaluation.run_log import RunLog
from krp_localization.events import LaserScan


def errors_of(*pieces):
    """Of a parked robot. Each piece has its seconds, the localizer's x, the engine's x, and the engine's cause and fit.

    A piece in which the engine's x differs from the one before begins with a sign of a kidnapping.
    """
    log, t, broken_at, last_x = RunLog(), 0, -np.inf, pieces[0][2]
    for seconds, believed_x, best_x, cause, fit in pieces:
        broken_at, last_x = t if best_x != last_x else broken_at, best_x
        published = cause if believed_x == best_x else Cause.LOCALIZER_WRONG
        for _ in range(seconds):
            best = Estimate.of(t, np.array([best_x, 0, 0.01]), np.eye(3), cause.status(), None, None, fit)
            given = Estimate.of(t, np.array([believed_x, 0, 0]), np.eye(3), published.status())
            log.add(LaserScan(t, np.empty(0), np.empty(0), 0, 1, np.zeros(3)), given, best, broken_at)
            t += 1
    return [(error.start, error.found, error.end, error.metres) for error in localizer_errors(log)]


RIGHT = (10, 0, 0, Cause.CONFIRMED, 0.9)


def test_an_error_is_dated_back_to_its_kidnapping_and_no_further():
    unsolved = (10, 0, 5, Cause.AMBIGUOUS, 0.9)
    pieces = (4, 0, 9, Cause.AMBIGUOUS, 0.9), (3, 0, 9, Cause.CONFIRMED, 0.9), (5, 9, 9, Cause.CONFIRMED, 0.9)
    assert errors_of(RIGHT, unsolved, *pieces) == [(20, 24, 27, pytest.approx(9))]


def test_an_error_that_outlasts_another_kidnapping_is_one():
    assert errors_of(RIGHT, (10, 0, 5, Cause.CONFIRMED, 0.9), (10, 0, 9, Cause.CONFIRMED, 0.9)) == [(10, 10, 29, 9)]


def test_a_pose_that_fits_unusually_badly_proves_nothing():
    assert errors_of(RIGHT, (5, 0, 5, Cause.CONFIRMED, 0.5), RIGHT) == []
