import numpy as np
import pytest

from krp_localization.grid import OCCUPIED, OccupancyGrid
from krp_localization.ros.coverage import COSTMAP_RED, ENOUGH, RADIUS, Coverage


def test_the_floor_near_enough_scans_is_covered():
    cells = np.zeros((200, 400), np.int8)
    cells[:, 200:] = OCCUPIED
    coverage = Coverage(OccupancyGrid(cells, 0.05, (-5.0, -5.0)))
    for position in [(0, 0)] * ENOUGH + [(4, 4)]:
        coverage.add(position)
    assert coverage.share == pytest.approx(np.pi * RADIUS**2 / 100, rel=0.03)  # a disc made of 0.2 m cells
    covered, thin, missing, wall = coverage.layer().value_at([(1, 1), (4, 3), (-4, 4), (10, 0)])
    assert (covered, thin, missing, wall) == (0, 1, COSTMAP_RED, 0)
