import math

import numpy as np
import pytest

from krp_localization.filters.cloud import Cloud
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import wrap


def cloud_of(poses, **settings):
    return Cloud(np.array(poses, float), MclSettings(**settings), np.random.default_rng(0))


def test_the_pose_is_the_heavier_clusters_even_across_the_half_turn():
    rng = np.random.default_rng(0)
    covariance = np.array([[0.04, 0.01, 0.005], [0.01, 0.02, 0], [0.005, 0, 0.01]])
    poses = np.vstack([rng.multivariate_normal((5, 1, math.pi), covariance, 7000), rng.normal(-9, 0.1, (3000, 3))])
    poses[:, 2] = wrap(poses[:, 2])
    pose, found, share = cloud_of(poses).best_cluster()
    # Four standard errors of 7,000 samples.
    assert (pose[0], pose[1], abs(pose[2])) == pytest.approx((5, 1, math.pi), abs=0.01)
    assert found == pytest.approx(covariance, abs=0.003)
    assert share == pytest.approx(0.7)


def test_weighing_is_bayes_rule_and_answers_with_the_evidence():
    cloud = cloud_of(np.zeros((2, 3)))
    assert cloud.weigh(np.log([0.2, 0.6])) == pytest.approx(0.4)
    assert cloud.weigh(np.log([0.8, 0.4])) == pytest.approx(0.25 * 0.8 + 0.75 * 0.4)
    assert cloud.weights == pytest.approx([0.4, 0.6])


def test_a_measurement_that_no_particle_explains_leaves_the_belief():
    cloud = cloud_of(np.zeros((2, 3)))
    cloud.weigh(np.array([0.0, -math.inf]))
    assert cloud.weigh(np.array([-math.inf, 0.0])) == cloud.weigh(np.full(2, -math.inf)) == 0
    assert cloud.weights.tolist() == [1, 0]


@pytest.mark.parametrize(("spread", "least", "count"), [(0.001, 100, 100), (10.0, 100, 3000), (0.001, 3000, 3000)])
def test_kld_sampling_shrinks_only_a_tight_cloud_and_only_if_allowed(spread, least, count):
    cloud = cloud_of(np.random.default_rng(0).normal(0.1, spread, (3000, 3)), min_particles=least, max_particles=3000)
    cloud.resample()
    assert len(cloud.poses) == count


def test_fresh_poses_take_the_place_of_drawn_ones_but_not_of_their_evidence():
    cloud = cloud_of(np.zeros((10, 3)), min_particles=10, max_particles=100)
    cloud.resample(np.ones((30, 3)))
    assert cloud.poses[:, 0].tolist() == [0] * 70 + [1] * 30
    assert cloud.weigh(np.log([0.5] * 70 + [0.01] * 30)) == pytest.approx(0.5)
