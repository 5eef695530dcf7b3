import numpy as np
import pytest

from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.reports.survey_advice import gaps, weak_places
from krp_localization.survey.coverage import Coverage

TRACK = np.column_stack([np.arange(0.5, 30, 0.5), np.full(59, 2.0)])


def test_suggests_the_missed_end_of_a_corridor_and_not_the_yard_behind_its_wall():
    cells = np.full((200, 300), FREE, np.int8)
    cells[40:45] = OCCUPIED
    grid = OccupancyGrid(cells, 0.1, (0, 0))
    coverage = Coverage(TRACK[:42], grid)
    (gap,) = gaps(coverage)
    assert (gap.x, gap.y) == pytest.approx((27, 2), abs=1)
    assert coverage.share == pytest.approx(23.8 / 30, abs=0.01)  # the last scan is at 21 m
    assert gaps(Coverage(TRACK, grid)) == []
    assert Coverage(TRACK - 100, grid).share == 0


def test_suggests_a_stretch_of_bad_fixes_and_not_a_single_one():
    errors = np.where(np.abs(TRACK[:, 0] - 20) < 2.2, 4.0, 1.0)
    errors[5] = 9
    (place,) = weak_places(np.column_stack([TRACK, errors]))
    assert place.x == pytest.approx(20, abs=1.5)
    assert "4.0 m off" in place.reason
