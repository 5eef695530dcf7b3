import numpy as np
import pytest
from scipy.stats import chisquare, kstest

from krp_localization.errors import KrpError
from krp_localization.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from krp_localization.radio.field import WifiField
from krp_localization.radio.floor import Floor
from krp_localization.radio.samplers import (
    likelihood_mesh,
    sample_accept_reject,
    sample_around_maximum,
    sample_direct,
    sample_mesh,
)

RNG = np.random.default_rng(0)
# 4 m by 4 m, half of it scattered walls; the field covers only its left three quarters.
GRID = OccupancyGrid(RNG.choice(np.array([FREE, FREE, OCCUPIED, UNKNOWN], np.int8), (40, 40)), 0.1, (-1.0, 2.0))
FIELD = WifiField(0, RNG.uniform(-902, -900, (8, 6)), 0.5, (-1.0, 2.0), -901.0)
SAMPLERS = [sample_direct, sample_accept_reject, sample_mesh, sample_around_maximum]


@pytest.mark.parametrize("sampler", [sample_direct, sample_accept_reject, sample_mesh])
def test_every_free_cell_is_drawn_in_proportion_to_its_likelihood(sampler):
    poses = sampler(FIELD, Floor(GRID), 60_000, np.random.default_rng(1))
    counts = np.histogram2d(poses[:, 1], poses[:, 0], 40, [(2, 6), (-1, 3)])[0][GRID.cells == FREE]
    likelihood = np.exp(FIELD.at(GRID.free_centres()) + 900)
    assert chisquare(counts, likelihood / likelihood.sum() * len(poses)).pvalue > 0.001
    assert kstest(poses[:, 2], "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.001


@pytest.mark.parametrize("resolution", [0.03, 0.5, 1.3])
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_particles_lie_on_free_cells_of_any_map(sampler, resolution):
    grid = OccupancyGrid(GRID.cells, resolution, (-0.87, 2.11))
    poses = sampler(FIELD, Floor(grid), 500, np.random.default_rng(1))
    assert poses.shape == (500, 3)
    assert grid.is_free(poses).all()
    assert sampler(FIELD, Floor(grid), 0, RNG).shape == (0, 3)


def test_the_gaussian_lies_about_the_best_free_place_and_not_a_better_one_in_a_wall():
    cells, values = np.zeros((200, 200), np.int8), np.zeros((40, 40))
    cells[:20, :20], values[0, 0], values[24, 20] = OCCUPIED, 9, 5
    floor = Floor(OccupancyGrid(cells, 0.1, (0, 0)))
    xy = sample_around_maximum(WifiField(0, values, 0.5, (0, 0), 0), floor, 5000, RNG, sigma=1.5)[:, :2]
    assert xy.mean(axis=0) == pytest.approx([10.25, 12.25], abs=0.07)  # three standard errors
    assert xy.std(axis=0) == pytest.approx(1.5, abs=0.06)


def test_a_coarse_mesh_keeps_a_narrow_peak_and_spreads_it_over_its_cell():
    values = np.full((8, 8), -30.0)
    values[0, 7] = 0
    field, floor = WifiField(0, values, 0.5, (-1.0, 2.0), -30), Floor(GRID)
    assert likelihood_mesh(field, floor, 2) == pytest.approx(np.array([[0, 1], [0, 0]]), abs=1e-9)
    xy = sample_mesh(field, floor, 2000, RNG, mesh_size=2)[:, :2]
    assert [*xy.min(axis=0), *xy.max(axis=0)] == pytest.approx([1, 2, 3, 4], abs=0.02)


def test_a_map_without_free_cells_is_refused():
    with pytest.raises(KrpError, match="no free cell"):
        Floor(OccupancyGrid(np.full((4, 4), UNKNOWN, np.int8), 0.1, (0, 0)))
