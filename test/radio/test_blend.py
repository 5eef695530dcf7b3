import numpy as np
import pytest
from scipy.spatial.distance import braycurtis

from krp_localization.formats.surveys import read_survey
from krp_localization.radio.blend import Blend, Estimates
from krp_localization.radio.fixes import locate
from krp_localization.radio.reference_scans import ReferenceScans
from krp_localization.radio.survey import Survey
from krp_localization.radio.training import train

LEVELS = np.array([[-40, -70, np.nan], [np.nan, -50, -80]])
REFERENCES = ReferenceScans.of(Survey(np.zeros(2), np.zeros((2, 2)), ("a", "b", "c"), LEVELS), silence=-90)


def test_the_distance_is_sorensens_between_squared_levels():
    expected = [braycurtis([45**2, 0, 5**2], other) for other in ([50**2, 20**2, 0], [0, 40**2, 10**2])]
    assert REFERENCES.distances(np.array([-45, np.nan, -85]), np.ones(3)) == pytest.approx(expected)


def test_an_access_point_that_is_off_adds_no_distance():
    assert REFERENCES.distances(np.array([np.nan, -70, np.nan]), np.array([0, 1, 1]))[0] == pytest.approx(0)


@pytest.mark.parametrize(("map_error", "neighbours_error"), [(1.0, 10.0), (10.0, 1.0)])
def test_held_out_scans_favour_the_better_estimate_and_size_the_region(map_error, neighbours_error):
    offsets = np.random.default_rng(0).normal(size=(500, 2, 2))
    floors = ({"1": 0.9, "2": 0.1}, {"1": 0.1, "2": 0.9})
    held_out = [Estimates(map_error * a, 2.0, floors[0], neighbours_error * b, 0.1, floors[1]) for a, b in offsets]
    found, centres, radii = zip(*map(Blend.fitted(held_out, np.zeros((500, 2))).fix, held_out))
    errors = np.linalg.norm(centres, axis=1)
    assert errors.mean() == pytest.approx(np.sqrt(np.pi / 2), rel=0.1)
    assert set(found) == {"1" if map_error < neighbours_error else "2"}
    assert 0.93 < np.mean(errors < radii) < 0.99


def test_the_region_grows_with_the_distance_to_the_neighbours_and_never_vanishes():
    blend = Blend(scatter=1.0, usual_distance=0.1, region_scale=3.0)
    usual = Estimates(np.zeros(2), 1.0, {"": 1.0}, np.zeros(2), 0.1, {"": 1.0})
    radii = [blend.fix(usual._replace(distance=distance))[2] for distance in (0.0, 0.1, 0.2)]
    assert radii == pytest.approx([1.5, 3.0, 6.0])


@pytest.mark.parametrize(("name", "neighbours_m"), [("lei", 1.98), ("cetc331", 2.41)])
@pytest.mark.filterwarnings("ignore:.*keep repeating")
def test_real_tables_are_located_better_than_by_plain_neighbours(shared_data, name, neighbours_m):
    survey, test = (read_survey(shared_data / "tables" / name / part) for part in ("train.csv", "test.csv"))
    fixes = np.array(list(locate(train(survey), test.scans())))
    errors = np.linalg.norm(fixes[:, 1:3] - test.positions, axis=1)
    assert errors.mean() < neighbours_m
    assert 0.9 <= np.mean(errors <= fixes[:, 3]) <= 0.99
