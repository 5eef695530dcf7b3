import math

import numpy as np
import pytest
from scipy import stats
from support.small_worlds import gaussian_field, open_floor

from krp_localization.filters.dual_mcl import KERNEL_M, DualMcl
from krp_localization.filters.settings import MclSettings
from krp_localization.radio.samplers import sample_accept_reject, sample_direct

STILL = np.zeros(3)
CELL_VARIANCE = 0.5**2 / 12


def dual(count, **options):
    return DualMcl(open_floor(), MclSettings(count, count, odom_alpha2=0.001, odom_alpha3=0.001), **options)


def test_a_standing_robots_belief_is_the_kalman_filters_with_the_kernel_as_process_noise():
    method, mean, variance = dual(6000), 0.0, math.inf
    for x, sigma in ((9.0, 1.0), (10.0, 1.5), (9.8, 0.8)):
        pose, covariance, _ = method.update(gaussian_field((x, 10), sigma), STILL)
        prior, noise = variance + KERNEL_M**2, sigma**2 + CELL_VARIANCE
        variance = 1 / (1 / prior + 1 / noise)
        mean = variance * (mean / prior + x / noise)
        # Four standard errors of the 2,000 or so samples that count.
        assert pose[:2] == pytest.approx([mean, 10], abs=0.08)
        assert np.diag(covariance)[:2] == pytest.approx([variance] * 2, rel=0.13)


def test_the_heading_proposal_is_divided_out_and_does_not_sharpen_the_belief():
    method = dual(3000, initial_pose=(10, 10, 0))
    spreads = [method.update(gaussian_field((10, 10), 1.0), STILL).covariance[2, 2] for _ in range(4)]
    assert spreads == sorted(spreads) and spreads[0] > 0.15**2


def test_it_learns_the_heading_and_follows_a_kidnapping():
    method, ahead = dual(750), np.array([1.0, 0, 0])
    for y in range(3, 15):
        before = method.update(gaussian_field((15, y), 1.0), ahead).pose
    for x in range(12, 3, -1):
        after = method.update(gaussian_field((x, 4), 1.0), ahead).pose
    # A third of the likelihood's width.
    assert before == pytest.approx([15, 14, math.pi / 2], abs=0.33)
    assert (after[0], after[1], abs(after[2])) == pytest.approx([4, 4, math.pi], abs=0.33)


def test_accept_reject_and_direct_sampling_give_the_same_belief():
    clouds = []
    for seed, sampler in enumerate((sample_accept_reject, sample_direct)):
        method = dual(5000, seed=seed, sampler=sampler)
        method.update(gaussian_field((1, 12), 2.0), STILL)  # cut off by the map's edge
        clouds.append(method.cloud.poses)
    assert min(stats.ks_2samp(slow, fast).pvalue for slow, fast in zip(clouds[0].T, clouds[1].T)) > 0.001
