import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from krp_localization.filters.bins import BIN_M, YAW_BINS, assign_bins, heaviest_cluster


def test_bins_and_clusters_agree_with_a_search_over_all_pairs():
    rng = np.random.default_rng(0)
    poses = rng.uniform((-2, -2, -math.pi), (2, 2, math.pi), (250, 3))
    weights = rng.uniform(0.5, 1, 250)
    weights /= weights.sum()
    cells = np.floor(poses / (BIN_M, BIN_M, math.tau / YAW_BINS))
    apart = abs(cells[:, None] - cells)
    apart[..., 2] = np.minimum(apart[..., 2], YAW_BINS - apart[..., 2])
    groups = connected_components(apart.max(axis=-1) <= 1)[1]

    bins, keys = assign_bins(poses)
    assert ((bins[:, None] == bins) == (apart.max(axis=-1) == 0)).all()
    assert (heaviest_cluster(bins, keys, weights) == (groups == np.bincount(groups, weights).argmax())).all()


def test_weightless_particles_do_not_bridge_two_clusters():
    poses = np.column_stack([np.arange(0.1, 3, 0.5), np.zeros(6), np.zeros(6)])
    chosen = heaviest_cluster(*assign_bins(poses), np.array([0.4, 0, 0, 0, 0, 0.6]))
    assert np.flatnonzero(chosen).tolist() == [5]
