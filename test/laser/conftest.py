import numpy as np
import pytest

from krp_localization.events import LaserScan
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.laser.distance import cast_rays, wall_distances
from krp_localization.laser.sweep import make_sweep


@pytest.fixture
def room():
    """8 m by 5 m inside, from (0, 0), with one corner walled off so that no two poses look alike."""
    cells = np.pad(np.full((100, 160), FREE, np.int8), 1, constant_values=OCCUPIED)
    cells[70:, 110:] = OCCUPIED
    return OccupancyGrid(cells, 0.05, (-0.05, -0.05))


@pytest.fixture
def sweep_at(room):
    """What an exact laser sees from a pose, after `edit` has had its way with the ranges."""

    def sweep(pose, edit=lambda ranges: ranges):
        angles = np.linspace(-2.3, 2.3, 231)
        ranges = cast_rays(room, wall_distances(room), np.array(pose, float), angles, 10.0)[0]
        return make_sweep(LaserScan(0.0, edit(ranges), angles, 0.05, 10.0, np.zeros(3)), 64)

    return sweep
