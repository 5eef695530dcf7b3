import numpy as np
import pytest

from krp_localization.errors import KrpError
from krp_localization.radio.field import WifiField
from krp_localization.radio.tiles import CELL_M, Tiling

POSITIONS = np.array([[-3.0, -70.2], [41.0, 7.9]])


def test_covers_everything_within_reach_and_not_the_land_between():
    tiling = Tiling.around(POSITIONS, 10.0)
    angles = np.linspace(0, 2 * np.pi, 50)
    ring = 9.2 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert (tiling.cells_at((POSITIONS[:, None] + ring).reshape(-1, 2)) >= 0).all()
    assert tiling.cells_at(np.array([[20, -30], [1e30, 0], [np.nan, 0], [0, -np.inf]])).tolist() == [-1] * 4


def test_centres_lookup_and_image_agree():
    tiling = Tiling.around(POSITIONS, 5.0)
    numbers = np.arange(len(tiling.centres))
    assert (tiling.cells_at(tiling.centres + 0.24) == numbers).all()
    field = WifiField(0, tiling.image(numbers, -1), CELL_M, tiling.origin, -1)
    assert (field.at(tiling.centres - 0.24) == numbers).all()
    assert field.at(np.array([20, -30])) == -1


def test_refuses_a_survey_in_millimetres():
    with pytest.raises(KrpError, match=r"over the limit of 2\.56 km².*metres"):
        Tiling.around(POSITIONS * 1000, 5.0)
