import numpy as np

from krp_localization.changes.boxes import boxes_around
from krp_localization.changes.comparison import coarsened
from krp_localization.changes.placed_scans import PlacedScan
from krp_localization.changes.points import ChangePoints
from krp_localization.grid import OccupancyGrid


def ring(t, x):
    """A scan from (x, 5) at things all around, a metre away."""
    everywhere = np.ones(90, bool)
    return PlacedScan(float(t), np.ones(90), everywhere, everywhere, np.array([x, 5.0, 0.0, np.radians(4)]))


def test_the_number_of_points_is_bounded_and_unsure_ones_are_dropped_first():
    points = ChangePoints(coarsened(OccupancyGrid(np.zeros((20, 2000), np.int8), 0.5, (0.0, 0.0))), most=1000)
    for t in range(5):
        points.take(ring(t, 5.0))
    counts = []
    for t in range(5, 300):
        points.take(ring(t, 3.0 * t))
        counts.append(len(points))
    assert 800 < max(counts) <= 1000
    (box,) = boxes_around(points.repeated(), "")
    assert np.allclose((box.x, box.y), 5.0, atol=0.05)
