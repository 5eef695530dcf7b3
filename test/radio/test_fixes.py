from dataclasses import replace

import numpy as np
import pytest
from support.radio_site import random_places, scans_at, trained_office

from krp_localization.bags.runs import read_wifi
from krp_localization.formats.maps import read_map
from krp_localization.formats.surveys import read_survey
from krp_localization.formats.tracks import read_truth
from krp_localization.radio.fixes import Posterior, locate
from krp_localization.radio.nearest_neighbours import locate_by_neighbours
from krp_localization.radio.training import train


def error_and_coverage(model, scans, grid, places):
    fixes = np.array(list(locate(model, scans, grid)))
    errors = np.linalg.norm(fixes[:, 1:3] - places, axis=1)
    return errors.mean(), np.mean(errors <= fixes[:, 3])


def test_a_gaussian_posterior_has_its_known_centre_and_radius():
    xy = np.mgrid[-15:15:0.25, -15:15:0.25].reshape(2, -1).T
    posterior = Posterior(xy, np.exp(-0.5 * ((xy - (2, -1)) ** 2).sum(axis=1) / 2**2), {"": 1.0})
    assert posterior.centre == pytest.approx([2, -1], abs=1e-3)
    assert posterior.fix(0.95)[2] == pytest.approx(2 * np.sqrt(-2 * np.log(0.05)), abs=0.03)
    assert posterior.spread == pytest.approx(2 * np.sqrt(np.pi / 2), abs=0.03)
    assert posterior.mass(2.0) == pytest.approx(1 - np.exp(-0.5), abs=0.02)  # a ring of cells


def test_of_two_places_the_fix_takes_the_likelier_and_the_region_holds_both():
    posterior = Posterior(np.array([[0.0, 0], [20, 0]]), np.array([0.8, 0.2]), {"": 1.0})
    assert posterior.centre[0] < 0.2
    assert posterior.fix(0.95)[2] > 14


def test_beats_nearest_neighbours_as_the_held_out_error_promised():
    world, survey, model = trained_office()
    places = random_places(world, 400)
    scans = scans_at(world, places)
    error, coverage = error_and_coverage(model, scans, world.grid, places)
    assert error < np.linalg.norm(locate_by_neighbours(survey, scans) - places, axis=1).mean()
    assert error == pytest.approx(model.held_out_error, rel=0.25)  # these places lie off the survey's track
    assert 0.9 <= coverage <= 0.99


def test_every_scan_gets_a_row_however_little_it_says():
    world, _, model = trained_office()
    (scan,) = scans_at(world, random_places(world, 1))
    first, deaf, repeated = locate(model, [scan, replace(scan, t=1.0, levels={}), replace(scan, t=2.0)], world.grid)
    assert repeated == first._replace(t=2.0)
    assert (deaf.t, deaf.heard) == (1.0, 0)
    assert deaf.radius_95 > 8 > first.radius_95


@pytest.mark.parametrize(("name", "bar_m"), [("youbot", 1.15), ("tokyo_b14", 0.85)])
def test_real_wifi_is_located_within_the_bar(shared_data, name, bar_m):
    plain = shared_data / "sites" / name
    model = train(read_survey(plain / "survey.bag"), read_map(plain / "map.yaml"))
    results = []
    for site in (plain, plain.with_name(f"{name}_rough")):
        scans, truth = list(read_wifi(site / "clean.bag")), read_truth(site / "clean.truth.csv")
        places = np.transpose([np.interp([scan.t for scan in scans], truth.times, axis) for axis in truth.poses.T[:2]])
        results.append(error_and_coverage(model, scans, read_map(site / "map.yaml"), places))
    (error, coverage), (rough_error, _) = results
    assert error <= bar_m
    assert rough_error <= 1.6 * bar_m
    assert 0.9 <= coverage <= 0.99
