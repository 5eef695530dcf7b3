import math

import pytest

from krp_localization.errors import KrpError
from krp_localization.filters.settings import MclSettings


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("min_particles", 0),
        ("min_particles", 6000),
        ("max_particles", 10**7),
        ("max_particles", 5000.5),
        ("odom_alpha1", -0.1),
        ("laser_sigma_hit", 0.0),
        ("update_min_d", math.nan),
        ("kld_err", "small"),
        ("recovery_alpha_slow", 0.5),
        ("odom_model_type", "ackermann"),
        ("laser_model_type", "sonar"),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value):
    with pytest.raises(KrpError, match=name):
        MclSettings(**{name: value})
