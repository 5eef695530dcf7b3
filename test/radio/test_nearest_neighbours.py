import numpy as np
import pytest

from krp_localization.events import WifiScan
from krp_localization.radio.nearest_neighbours import locate_by_neighbours
from krp_localization.radio.survey import Survey

LEVELS = ({"a": -50.0}, {"a": -58.0}, {"b": -50.0})
SURVEY = Survey.from_scans([WifiScan(0, levels) for levels in LEVELS], np.array([[0, 0], [8, 0], [0, 30]]))


def test_weighs_the_nearest_by_inverse_distance():
    scans = [WifiScan(0, {"a": -52.0, "stranger": -30.0}), WifiScan(0, {"b": -50.0})]
    assert locate_by_neighbours(SURVEY, scans, k=2) == pytest.approx(np.array([[2, 0], [0, 30]]), abs=0.01)
    assert locate_by_neighbours(SURVEY, []).shape == (0, 2)
