import math

import numpy as np
import pytest
from scipy import stats
from support.small_worlds import HEIGHT, WIDTH, box_room

from krp_localization.errors import KrpError
from krp_localization.filters.sensors.landmarks import Sightings
from krp_localization.filters.settings import MclSettings
from krp_localization.filters.sources import RingSource, UniformSource, around_pose
from krp_localization.geometry import between, compose
from krp_localization.grid import OccupancyGrid


def follows(sample, distribution):
    return stats.kstest(sample, distribution.cdf).pvalue > 0.001


@pytest.mark.parametrize("make", [UniformSource, lambda grid: RingSource(grid, MclSettings())])
def test_without_a_sighting_poses_are_even_over_the_free_floor(make):
    grid = box_room((-3.0, 7.0))
    poses = make(grid).draw(20_000, None, np.random.default_rng(0))
    assert grid.is_free(poses).all()
    for sample, start, width in zip(poses.T, (-3, 7, -math.pi), (WIDTH, HEIGHT, math.tau)):
        assert follows(sample, stats.uniform(start, width))


def test_poses_on_the_ring_see_the_landmark_as_the_sensor_did():
    mount = np.array([0.3, 0.1, 1.0])
    seen = Sightings(0, np.array([4.0]), np.array([0.7]), 0, 9, np.zeros(3), mount, landmarks=np.array([[2.0, 3.0]]))
    sensors = compose(RingSource(box_room(), MclSettings()).draw(20_000, seen, np.random.default_rng(0)), mount)
    x, y, _ = between(sensors, (2, 3, 0)).T
    assert follows(np.hypot(x, y), stats.norm(4, 0.2)) and follows(np.arctan2(y, x), stats.norm(0.7, 0.1))
    assert follows(np.arctan2(sensors[:, 1] - 3, sensors[:, 0] - 2), stats.uniform(-math.pi, math.tau))


def test_a_map_without_floor_is_refused():
    with pytest.raises(KrpError, match="no free cell"):
        UniformSource(OccupancyGrid(np.full((3, 3), 100, np.int8), 1.0, (0, 0)))


@pytest.mark.parametrize(
    ("pose", "covariance"), [((0, math.nan, 0), None), ((0, 0), None), ((0, 0, 0), np.full((3, 3), math.inf))]
)
def test_a_start_pose_must_be_finite(pose, covariance):
    with pytest.raises(KrpError, match="start pose"):
        around_pose(pose, covariance, 10, np.random.default_rng(0))
