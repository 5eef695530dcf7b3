import numpy as np
import pytest

from krp_localization.radio.path_loss import PathLoss

TRUE = PathLoss(power=-35.0, slope=32.0, x=12.0, y=-4.0)


def test_learns_power_slope_and_position():
    rng = np.random.default_rng(0)
    xy = rng.uniform(-20, 20, (600, 2))
    fitted = PathLoss.fit(xy, rng.normal(TRUE.level_at(xy), 3))
    # About three standard errors of 600 readings with 3 dB of noise.
    assert fitted[:2] == pytest.approx(TRUE[:2], abs=1.5)
    assert fitted[2:] == pytest.approx(TRUE[2:], abs=0.5)


def test_finds_the_distance_of_an_access_point_beside_a_straight_corridor():
    xy = np.column_stack([np.linspace(-20, 40, 2000), np.zeros(2000)])
    assert abs(PathLoss.fit(xy, TRUE.level_at(xy)).y) == pytest.approx(4, abs=0.3)  # the priors pull a little


def test_a_single_reading_gives_a_level_that_falls_with_distance():
    near, far = PathLoss.fit(np.zeros((1, 2)), np.array([-70.0])).level_at(np.array([[0, 0], [-50, -50]]))
    assert near == pytest.approx(-70, abs=3)
    assert far < near - 10
