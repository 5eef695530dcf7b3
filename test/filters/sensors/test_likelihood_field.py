import math

import numpy as np
import pytest
from scipy.spatial import cKDTree
from support.small_worlds import CELL, box_room, box_scan

from krp_localization.filters.sensors.likelihood_field import LikelihoodField
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import compose
from krp_localization.grid import OCCUPIED
from krp_localization.laser.distance import wall_distances

GRID = box_room((500_000.0, -30.0))  # as far from zero as a map in UTM coordinates
SETTINGS = MclSettings(laser_z_hit=0.9, laser_z_rand=0.1, laser_sigma_hit=0.3, laser_independent_beams=6)
FIELD = LikelihoodField(GRID, wall_distances(GRID), SETTINGS)


def test_the_table_gives_the_textbook_formula():
    scan = box_scan((3, 2, 0.4), mount=np.array([0.2, -0.1, 1.0]))
    poses = np.random.default_rng(0).uniform((500_000, -30, -math.pi), (500_008, -25, math.pi), (300, 3))
    returns = np.column_stack([scan.ranges * np.cos(scan.angles), scan.ranges * np.sin(scan.angles), np.zeros(60)])
    cells = np.floor((compose(compose(poses, scan.mount)[:, None], returns)[..., :2] - GRID.origin) / CELL)
    gaps = cKDTree(np.argwhere(GRID.cells.T == OCCUPIED)).query(cells)[0] * CELL
    gaps[((cells < 0) | (cells >= GRID.cells.T.shape)).any(axis=-1)] = math.inf
    expected = 6 * np.log(0.9 * np.exp(-0.5 * (gaps / 0.3) ** 2) + 0.1).mean(axis=1)
    # The table is rounded to 1/255 of its depth, and a return on a cell's edge may fall to either side.
    assert FIELD.log_likelihood(poses, scan) == pytest.approx(expected, abs=0.04)


def test_poses_far_off_the_map_or_not_finite_get_the_floor():
    poses = np.array([[1e30, 0, 0], [0, -1e12, 1], [math.nan, math.nan, 0], [math.inf, -28, 0]])
    assert FIELD.log_likelihood(poses, box_scan((3, 2, 0))) == pytest.approx([6 * math.log(0.1)] * 4)
