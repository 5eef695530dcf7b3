import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gmean, norm
from support.radio_site import random_places, scans_at, trained_office

from krp_localization.errors import KrpWarning
from krp_localization.events import WifiScan
from krp_localization.simulation.office import office


def test_weights_are_the_geometric_mean_of_the_readings_interval_probabilities():
    world, _, model = trained_office()
    xy = random_places(world, 1) + np.random.default_rng(0).normal(0, 0.7, (20, 2))
    (scan,) = scans_at(world, xy[:1])
    levels = model.levels(scan)
    heard = np.flatnonzero(~np.isnan(levels))
    readings = norm(*model.predict(heard, xy)[:2])
    expected = gmean(readings.cdf(levels[heard, None] + 0.5) - readings.cdf(levels[heard, None] - 0.5))
    assert model.weights(scan, xy) == pytest.approx(expected, rel=0.02)  # the density at the interval's middle


def test_poses_off_the_model_weigh_little_and_no_poses_give_no_weights():
    _, survey, model = trained_office()
    scan = next(survey.scans())
    weights = model.weights(scan, np.array([[500.0, 0, 0], [np.nan, np.nan, np.nan]]))
    assert ((weights >= 0) & (weights < model.mean_weight_threshold)).all()
    assert model.weights(scan, np.empty((0, 3))).shape == (0,)


def test_strangers_and_impossible_levels_are_no_readings():
    _, _, model = trained_office()
    scan = WifiScan(0, {"stranger": -50.0, **dict(zip(model.addresses, (0.0, 100.0, -200.0, np.nan, np.inf)))})
    assert np.isnan(model.weights(scan, np.ones((2, 2)))).all()


def test_warns_of_another_map_only():
    world, _, model = trained_office()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.check_map(world.grid)
        replace(model, map_fingerprint=None).check_map(office(2))
    with pytest.warns(KrpWarning, match="trained on another map"):
        model.check_map(office(2))


def test_using_a_model_does_not_import_what_trained_it():
    modules = ", ".join(f"krp_localization.{name}" for name in ("formats.model", "radio.fixes", "radio.samplers"))
    code = f"import sys, {modules}; print({{'GPy', 'scipy.optimize', 'scipy.spatial'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
