import numpy as np
import pytest

from krp_localization.grid import OCCUPIED, OccupancyGrid
from krp_localization.reports.rviz_layers import RED, coverage_layer
from krp_localization.survey.coverage import COVERED_M, Coverage


def test_a_survey_in_progress_has_the_coverage_of_its_report():
    cells = np.zeros((200, 400), np.int8)
    cells[:, 200:210] = OCCUPIED
    grid, positions = OccupancyGrid(cells, 0.05, (-5.0, -5.0)), np.array([[0.0, 0.0], [0.1, 0.0]])
    coverage = Coverage(positions[:0], grid)
    assert coverage_layer(coverage, grid).value_at((1, 1)) == RED
    for position in positions:
        coverage.add(position[None])
    assert coverage.share == Coverage(positions, grid).share
    assert coverage.share == pytest.approx(np.pi * COVERED_M**2 / 100, rel=0.05)  # a disc made of 0.5 m patches
    covered, missing, behind_the_wall = coverage_layer(coverage, grid).value_at([(1, 1), (-4, 4), (10, 0)])
    assert (covered, missing, behind_the_wall) == (0, RED, 0)
