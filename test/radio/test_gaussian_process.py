import GPy
import numpy as np
import pytest

from krp_localization.radio.gaussian_process import Patch, Process
from krp_localization.radio.hyperparameters import Hyperparameters

TRUE = Process(variance=9.0, length=2.5, fading=2.0, noise=8.0)
START = Process(variance=16.0, length=4.0, fading=4.0, noise=4.0)


def patches(count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        xy, counts = rng.uniform(0, 15, (80, 2)), rng.integers(1, 6, 80)
        covariance = TRUE.kernel().K(xy) + np.diag(TRUE.scatter(counts))
        yield Patch(xy, np.linalg.cholesky(covariance) @ rng.normal(size=80), counts)


def test_a_spots_mean_predicts_as_gpy_does_from_its_single_readings():
    rng = np.random.default_rng(0)
    process = Process(9.0, 2.5, fading=0.0, noise=8.0)
    xy, readings, new = rng.uniform(0, 10, (30, 2)), rng.normal(0, 4, (30, 3)), rng.uniform(-3, 13, (50, 2))
    exact = GPy.models.GPRegression(xy.repeat(3, axis=0), readings.reshape(-1, 1), TRUE.kernel(), noise_var=8.0)
    ours = process.predict(process.K(xy, xy), process.K(xy, new), readings.mean(axis=1), np.full(30, 3))
    assert np.array(ours) == pytest.approx(np.hstack(exact.predict(new)).T, abs=1e-6)


def test_the_gradient_is_that_of_the_marginal_likelihood():
    two = list(patches(2))
    assert Hyperparameters(lambda x: START.log_posterior(x, two, START.moved_to(x)), START.logarithms).checkgrad()


@pytest.mark.parametrize("is_quick", [False, True])
def test_recovers_the_hyperparameters_that_made_the_readings(is_quick):
    # 3,200 spots pin each down to about a tenth, and a quick fit stops a little short.
    assert vars(START.fitted(list(patches(40)), is_quick)) == pytest.approx(vars(TRUE), rel=0.3)
