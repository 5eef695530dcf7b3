import numpy as np
import pytest
from support.small_worlds import gaussian_field, open_floor

from krp_localization.filters.settings import MclSettings
from krp_localization.filters.wifi_mcl import WifiMcl


def test_a_standing_robots_belief_is_the_product_of_its_gaussian_likelihoods():
    method = WifiMcl(open_floor(), MclSettings(50_000, 50_000))
    method.update(gaussian_field((9, 10), 2.0), np.zeros(3))
    pose, covariance, _ = method.update(gaussian_field((11.5, 10), 1.0), np.zeros(3))
    # About 1,000 particles count, so these are four standard errors; the field's cells add 0.02 m² of their own.
    assert pose[:2] == pytest.approx([11, 10], abs=0.12)
    assert np.diag(covariance)[:2] == pytest.approx([0.82, 0.82], abs=0.15)


def test_the_heading_is_learned_by_driving():
    method = WifiMcl(open_floor(), MclSettings(5000, 5000))
    for y in range(3, 15):
        pose, _, _ = method.update(gaussian_field((10, y), 1.0), np.array([1.0, 0, 0]))
    assert pose == pytest.approx([10, 14, np.pi / 2], abs=0.2)  # a fifth of the likelihood's width
