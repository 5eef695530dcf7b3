import math

import numpy as np
import pytest
from support.small_worlds import box_room

from krp_localization.filters.sensors.sonar import Echo, SonarModel
from krp_localization.filters.settings import MclSettings
from krp_localization.laser.distance import wall_distances

MODEL = SonarModel(box_room(), wall_distances(box_room()), MclSettings())


def echo(distance):
    """From a sonar 0.1 m to the left of the base, facing left."""
    return Echo(
        0, np.array([distance]), np.zeros(1), 0.2, 2.0, np.zeros(3), np.array([0, 0.1, math.pi / 2]), "left", 1.0
    )


@pytest.mark.parametrize(
    ("pose", "distance", "expected"),
    [
        ((4, 3.9, 0), 1.0, 1.0),
        ((4, 3.9, 0), 1.1, 0.1 + 0.9 * math.exp(-0.5)),
        ((4, 3.4, 0.5), 1.6 - 0.1 * math.cos(0.5), 1.0),
        ((4, 3.9, 0), math.inf, 0.1),
        ((4, 1.0, 0), math.inf, 1.0),
        ((4, 1.0, 0), 2.0, 1.0),
    ],
    ids=["wall", "one sigma off", "wall at the cone's edge", "stray", "open", "open read as the longest range"],
)
def test_an_echo_comes_from_the_nearest_wall_in_the_cone(pose, distance, expected):
    likelihood = np.exp(MODEL.log_likelihood(np.array([pose], float), echo(distance)))
    assert likelihood == pytest.approx([expected], abs=0.06)  # a ray ends up to 1 cm inside the wall


@pytest.mark.parametrize("distance", [math.nan, -math.inf, 0.0, 0.1])
def test_an_invalid_range_is_not_used(distance):
    assert not MODEL.can_use(echo(distance))
