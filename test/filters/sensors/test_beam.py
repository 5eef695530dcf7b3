import math
from dataclasses import replace

import numpy as np
import pytest
from support.small_worlds import box_room, box_scan

from krp_localization.filters.sensors.beam import BeamModel
from krp_localization.filters.settings import MclSettings
from krp_localization.laser.distance import wall_distances

MODEL = BeamModel(box_room(), wall_distances(box_room()), MclSettings(laser_sigma_hit=0.2))
RANDOM = 0.3 / 6


def likelihood(x, measured):
    """Of one beam with a reach of 6 m that points at the wall at x = 8."""
    scan = replace(box_scan((x, 2, 0), angles=np.zeros(1)), ranges=np.array([measured]), range_max=6.0)
    return math.exp(MODEL.log_likelihood(np.array([[x, 2.0, 0.0]]), scan)[0])


@pytest.mark.parametrize(
    ("x", "measured", "expected"),
    [
        (4, 4.2, (0.7 * math.exp(-0.5) + RANDOM) / (0.7 + RANDOM)),
        (4, 1.0, (0.1 * 0.1 * math.exp(-0.1) + RANDOM) / (0.7 + RANDOM)),
        (4, 5.5, RANDOM / (0.7 + RANDOM)),
        (4, math.inf, 0.05 / 0.75),
        (1, math.inf, 1.0),
    ],
    ids=["one sigma long", "short", "through the wall", "wall missed", "wall out of reach"],
)
def test_each_part_of_the_mixture_has_its_value(x, measured, expected):
    assert likelihood(x, measured) == pytest.approx(expected, rel=0.05)  # a ray ends up to 1 cm inside the wall
