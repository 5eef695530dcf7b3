import math

import numpy as np
import pytest

from krp_localization.filters.kde import pose_density
from krp_localization.geometry import wrap


def test_a_kernel_on_the_half_turn_has_unit_mass_and_the_widths_asked_for():
    centre = np.array([5e5, -7.0, 3.1])
    axes = np.linspace(-1.2, 1.2, 41), np.linspace(-1.2, 1.2, 41), np.linspace(-0.8, 0.8, 41)
    offsets = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    poses = centre + offsets
    poses[:, 2] = wrap(poses[:, 2])
    mass = pose_density(np.tile(centre, (3, 1)), poses, 0.3, 0.2) * math.prod(axis[1] - axis[0] for axis in axes)
    # The tolerance is that of summing on a grid.
    assert mass.sum() == pytest.approx(1, rel=1e-3)
    assert np.sqrt(mass @ offsets**2) == pytest.approx([0.3, 0.3, 0.2], rel=1e-3)
