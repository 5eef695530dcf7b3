import math

import numpy as np
import pytest
from support.small_worlds import CELL, HEIGHT, WIDTH, box_room, box_scan

from krp_localization.filters.sensors.map_correlation import MapCorrelation
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import compose
from krp_localization.grid import OccupancyGrid
from krp_localization.laser.distance import wall_distances

# Free floor all round the room as well, so that the two maps overlap wholly.
GRID = OccupancyGrid(np.pad(box_room().cells, 100), CELL, (-101 * CELL, -101 * CELL))
MODEL = MapCorrelation(GRID, wall_distances(GRID), MclSettings(laser_sigma_hit=0.12))
POSE = np.array([3.01, 2.02, 0.4])


@pytest.mark.parametrize("offset", [(0.1, 0, 0), (0, 0.3, 0), (0.5, 0.5, 0.2), (0, 0, 2)])
def test_the_weight_is_equations_1_to_3_written_out(offset):
    pose, scan = POSE + offset, box_scan(POSE)
    cells, local = MODEL.local_map(scan)
    x, y = ((np.floor(compose(pose, np.pad(cells, ((0, 0), (0, 1))))[:, :2] / CELL) + 0.5) * CELL).T
    beyond_x, beyond_y = abs(x - WIDTH / 2) - (WIDTH + CELL) / 2, abs(y - HEIGHT / 2) - (HEIGHT + CELL) / 2
    to_wall = np.hypot(np.maximum(beyond_x, 0), np.maximum(beyond_y, 0)) - np.minimum(np.maximum(beyond_x, beyond_y), 0)
    mapped = (to_wall <= 0.12).astype(float)
    mean = (mapped + local).sum() / (2 * len(local))
    rho = ((mapped - mean) @ (local - mean)) / math.sqrt(((mapped - mean) ** 2).sum() * ((local - mean) ** 2).sum())
    assert MODEL.correlation(pose[None], scan) == pytest.approx([rho])
    assert np.exp(MODEL.log_likelihood(pose[None], scan)) == pytest.approx([max(rho, 0)])


def test_the_true_pose_correlates_and_a_pose_off_the_map_has_no_weight():
    at_truth, off_map = np.exp(MODEL.log_likelihood(np.array([POSE, (90, 90, 0)]), box_scan(POSE)))
    assert at_truth > 0.9  # not 1, because a glancing beam runs inside the thickened wall
    assert off_map == 0
