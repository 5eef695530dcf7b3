import numpy as np
import pytest

from krp_localization.events import LaserScan
from krp_localization.laser.load import LoadFilter
from krp_localization.laser.sweep import make_sweep

ANGLES = np.linspace(0.6, 2.6, 200)
IS_PATCH = abs(ANGLES - np.pi / 2) < 0.2


@pytest.mark.parametrize(("distance", "is_load"), [(0.5, True), (1.0, False)], ids=["load", "shiny wall"])
def test_a_patch_that_slides_along_beside_the_robot_is_a_load_only_if_it_is_close(distance, is_load):
    ranges = np.where(IS_PATCH, distance, 2.0) / np.sin(ANGLES)
    loads = LoadFilter()
    for k in range(20):
        scan = LaserScan(0.2 * k, ranges, ANGLES, 0.1, 8.0, np.array([0.06 * k, 0.0, 0.0]))
        sweep = loads.without_load(scan.t, make_sweep(scan, ranges.copy(), np.zeros(3)), scan.odom)
    assert sweep.returned[~IS_PATCH].all()
    assert sweep.returned[IS_PATCH].all() != is_load
