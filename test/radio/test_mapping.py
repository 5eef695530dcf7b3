import GPy
import numpy as np
import pytest

from krp_localization.radio.gaussian_process import Process
from krp_localization.radio.mapping import Mapper, Processes
from krp_localization.radio.path_loss import PathLoss
from krp_localization.radio.survey import Survey
from krp_localization.radio.tiles import Tiling

PROCESSES = Processes(Process(12.0, 3.0, fading=0.0, noise=9.0), Process(0.05, 5.0, 0.01, 0.1))


def mapped(xy, levels):
    return Mapper(Survey(np.zeros(len(xy)), xy, ("a",), levels[:, None]), Tiling.around(xy, 5.0)).radio_map(PROCESSES)


@pytest.mark.parametrize(
    ("scans", "side", "tolerance_db"), [(700, 45.0, 0.3), (1200, 16.0, 0.5)], ids=["sparse", "dense"]
)
def test_the_tiles_predict_as_one_exact_gpy_process_over_the_whole_survey(scans, side, tolerance_db):
    """Bytes round the mean by up to 0.2 dB; averaging a dense survey over spots adds a little more."""
    rng = np.random.default_rng(0)
    xy, kernel = rng.uniform(0, side, (scans, 2)), PROCESSES.levels.kernel()
    shadowing = np.linalg.cholesky(kernel.K(xy) + 9 * np.eye(scans)) @ rng.normal(size=scans)
    levels = PathLoss(-40, 25, 10, 12).level_at(xy) + shadowing
    model = mapped(xy, levels)

    path_loss, cells = PathLoss(*model.path_loss[0]), model.tiling.centres[model.survey_distance < 1][::3]
    exact = GPy.models.GPRegression(xy, (levels - path_loss.level_at(xy))[:, None], kernel, noise_var=9.0)
    residual, variance = np.hstack(exact.predict(cells)).T
    mean, sigma, _ = np.array(model.predict(np.array([0]), cells))[:, 0]
    assert np.quantile(np.abs(mean - residual - path_loss.level_at(cells)), 0.95) < tolerance_db
    assert np.abs(sigma - np.sqrt(variance)).max() < 0.15
    assert residual.std() > 2  # path loss alone would be far off


def test_silence_lowers_the_chance_and_leaves_the_level_alone():
    rng = np.random.default_rng(0)
    xy = np.column_stack([np.linspace(0, 90, 1800), np.zeros(1800)])
    heard = rng.random(1800) < np.select([xy[:, 0] < 30, xy[:, 0] < 60], [0.9, 0.3], 0)
    model = mapped(xy, np.where(heard, -80.0, np.nan))
    for start, share in ((5, 0.9), (35, 0.3)):
        mean, _, chance = model.predict(np.array([0]), xy[20 * start : 20 * start + 400])
        assert chance.mean() == pytest.approx(share, abs=0.07)  # three standard errors of 400 scans
        assert mean.mean() == pytest.approx(-80, abs=0.5)
    assert not model.predict(np.array([0]), xy[-200:]).chance.any()
