import math
from dataclasses import replace

import numpy as np
import pytest
from support.small_worlds import box_room, box_scan

from krp_localization.filters.sensors.laser import LaserModel
from krp_localization.filters.settings import MclSettings
from krp_localization.laser.distance import wall_distances

POSE = np.array([3.0, 2.5, 0.3])


def model(**settings):
    return LaserModel(box_room(), wall_distances(box_room()), MclSettings(**settings))


def test_only_valid_beams_are_chosen_and_misses_only_on_request():
    ranges = np.array([1, math.nan, 0, -math.inf, 0.3, math.inf, 20, 7, 2])
    scan, laser = (
        replace(box_scan(POSE), ranges=ranges, angles=np.arange(9)),
        model(laser_min_range=0.5, laser_max_range=6),
    )
    assert np.array(laser.beams(scan)).tolist() == [[1, 2], [0, 8]]
    assert np.array(laser.beams(scan, misses=True)).tolist() == [[1, math.inf, math.inf, math.inf, 2], [0, 5, 6, 7, 8]]


def test_beams_are_thinned_evenly():
    scan = replace(box_scan(POSE), angles=np.arange(60))
    assert model(laser_max_beams=3).beams(scan)[1].tolist() == [10, 30, 50]


@pytest.mark.parametrize(("change", "share"), [(-1.0, 0.8), (1.0, 0.5)])
def test_a_beam_through_a_wall_counts_for_more_than_clutter(change, share):
    scan = box_scan(POSE)
    scan.ranges[::2] += change
    assert model().agreement(POSE, scan) == pytest.approx((share, 60, 0.5))


def test_a_few_returns_judge_nothing():
    assert model().agreement(POSE, box_scan((1, 1, 2), angles=np.arange(4.0))).ranges == 0
