import math

import numpy as np
import pytest
from support.small_worlds import box_scan

from krp_localization.events import WifiScan
from krp_localization.filters.wifi_neighbours import WifiNeighbours
from krp_localization.radio.survey import Survey


def test_a_fix_is_the_weighted_mean_and_outlasts_a_scan_of_strangers():
    survey = Survey.from_scans([WifiScan(0, {"a": -40}), WifiScan(1, {"a": -80})], np.array([[0, 1], [4, 1]]))
    localizer = WifiNeighbours(survey)
    localizer.on_wifi(WifiScan(2, {"a": -50}))
    localizer.on_wifi(WifiScan(3, {"b": -50}))
    estimate = localizer.on_scan(box_scan((1, 1, 0)))
    assert estimate.pose == pytest.approx([1, 1, math.nan], abs=0.001, nan_ok=True) and estimate.state == "recovering"
