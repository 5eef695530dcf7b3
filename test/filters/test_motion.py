import math

import numpy as np
import pytest
from scipy import stats

from krp_localization.filters.motion import sample_motion
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import between, compose

START = np.array([3.0, -2.0, 3.0])
COUNT = 20_000
ALPHAS = {f"odom_alpha{number}": number / 1000 for number in range(1, 6)}


def steps_taken(model, step, alphas=ALPHAS):
    settings = MclSettings(odom_model_type=model, **alphas)
    return between(START, sample_motion(np.tile(START, (COUNT, 1)), np.array(step), settings, np.random.default_rng(0)))


def assert_independent_normals(samples, means, variances):
    for sample, mean, variance in zip(samples, means, variances):
        assert stats.kstest(sample, stats.norm(mean, math.sqrt(variance)).cdf).pvalue > 0.001
    # Four standard errors of a correlation.
    assert np.corrcoef(samples) == pytest.approx(np.eye(3), abs=4 / math.sqrt(COUNT))


@pytest.mark.parametrize("model", ["diff", "omni"])
@pytest.mark.parametrize("step", [(1.0, 0.3, 0.5), (-0.4, 0.0, 0.0), (0.0, 0.0, -2.0), (0.0, 0.5, 0.0)])
def test_without_noise_a_particle_follows_the_odometry(model, step):
    moved = steps_taken(model, step, dict.fromkeys(ALPHAS, 0.0))
    assert moved[0] == pytest.approx(step, abs=1e-5)  # single precision


@pytest.mark.parametrize("model", ["diff", "diff-corrected"])
def test_the_differential_model_has_the_assignments_three_variances(model):
    first, distance, last = 0.4, 2.0, -0.7
    x, y, turn = steps_taken(model, compose((0, 0, first), (distance, 0, last))).T
    assert_independent_normals(
        [np.arctan2(y, x), np.hypot(x, y), turn - np.arctan2(y, x)],
        [first, distance, last],
        [0.001 * 0.16 + 0.002 * 4, 0.003 * 4 + 0.004 * (0.16 + 0.49), 0.001 * 0.49 + 0.002 * 4],
    )


@pytest.mark.parametrize("model", ["omni", "omni-corrected"])
def test_the_omnidirectional_model_errs_along_and_across_a_sideways_step(model):
    variances = [0.005 * 4 + 0.004 * 0.25, 0.003 * 4 + 0.004 * 0.25, 0.001 * 0.25 + 0.002 * 4]
    assert_independent_normals(steps_taken(model, (0, 2, 0.5)).T, [0, 2, 0.5], variances)


def test_reversing_is_no_noisier_than_driving_forwards():
    forwards, backwards = steps_taken("diff", (1, 0, 0)), steps_taken("diff", (-1, 0, 0))
    assert backwards.std(axis=0) == pytest.approx(forwards.std(axis=0), rel=1e-3)


def test_a_millimetre_of_sideways_jitter_is_no_quarter_turn():
    assert steps_taken("diff", (0, 0.001, 0))[:, 2].std() < 0.001
