import numpy as np
import pytest

from krp_localization.errors import KrpError
from krp_localization.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from krp_localization.map_likeness import is_news, is_same_place
from krp_localization.simulation.office import office

GRID = office(rooms=2)
SOLID = OccupancyGrid(np.pad(np.where(GRID.cells == FREE, FREE, OCCUPIED), 200, constant_values=OCCUPIED), 0.05, (0, 0))


def moved(grid, x, y=0.0, cells=None):
    return OccupancyGrid(grid.cells if cells is None else cells, grid.resolution, tuple(np.add(grid.origin, (x, y))))


def test_the_same_map_is_no_news_but_one_cell_is():
    cells = GRID.cells.copy()
    assert not is_news(GRID, moved(GRID, 1e-7, cells=cells))
    cells[tuple(np.argwhere(cells == FREE)[0])] = UNKNOWN
    assert is_news(GRID, moved(GRID, 0, cells=cells))
    assert is_news(GRID, moved(GRID, 0.01))


def test_a_map_without_floor_is_refused():
    with pytest.raises(KrpError, match="no free cell"):
        is_news(GRID, moved(GRID, 0, cells=np.full((5, 5), OCCUPIED)))


def test_a_map_that_has_grown_shrunk_or_slipped_by_a_cell_is_the_same_place():
    grown = moved(GRID, -GRID.cells.shape[1] * GRID.resolution + 0.03, cells=np.hstack([GRID.cells] * 2))
    coarse = OccupancyGrid(GRID.cells[::2, ::2], 2 * GRID.resolution, GRID.origin)
    assert all([is_same_place(GRID, grown), is_same_place(grown, GRID), is_same_place(GRID, coarse)])


def test_a_shift_along_long_aisles_is_noticed_at_their_ends():
    cells = np.full((400, 2000), FREE, np.int8)
    cells[np.arange(400) % 60 < 10, 100:-100] = OCCUPIED
    aisles = OccupancyGrid(cells, 0.05, (0, 0))
    assert not is_same_place(aisles, moved(aisles, 0.5))


@pytest.mark.parametrize("grid", [GRID, SOLID], ids=["thin walls", "solid black"])
@pytest.mark.parametrize("shift", [(0.5, 0), (0, 0.5), (4, 0), (50, 50)])
def test_a_map_in_another_frame_is_another_place(grid, shift):
    assert not is_same_place(grid, moved(grid, *shift))
