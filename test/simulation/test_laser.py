import math

import numpy as np
import pytest

from krp_localization.simulation.laser import Laser
from krp_localization.simulation.office import office
from krp_localization.simulation.world import World

IN_THE_HALL = np.array([1.5, 9.0, 0.0])  # walls at x = 0.1 and 3.0, and at y = 11.9


def ranges(**settings):
    return Laser(**settings).scan(World(office(1)), 1.0, IN_THE_HALL, np.zeros(3), np.random.default_rng(0)).ranges


def test_measures_from_its_mount_and_reads_inf_beyond_its_reach():
    rear_facing = {"mount": (0.5, 0, math.pi), "fan": math.pi, "beams": 3, "noise": 0, "reach": 4}
    assert ranges(**rear_facing) == pytest.approx([2.9, 1.9, math.inf], abs=0.02)  # rays advance by a fifth of a cell


def test_noise_grows_with_range_and_dropouts_read_zero():
    read = ranges(mount=(0, 0, math.pi / 2), fan=0, beams=4000, noise=0, relative_noise=0.01, dropouts=0.05)
    assert np.mean(read == 0) == pytest.approx(0.05, abs=0.011)  # three standard errors, here and below
    assert read[read > 0].std() == pytest.approx(0.029, abs=0.001)


def test_a_crowd_hides_the_walls():
    assert np.mean(ranges(crowd=12) < 1) > 0.8
    assert ranges().min() > 1
