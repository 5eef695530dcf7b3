import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from krp_localization.inputs.transform import chained, interpolated, inverted


def matrix(value):
    return np.block([[Rotation.from_quat(value[3:]).as_matrix(), np.c_[list(value[:3])]], [0, 0, 0, 1]])


@pytest.mark.parametrize("seed", range(5))
def test_the_arithmetic_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    rotations = Rotation.from_quat(rng.normal(size=(2, 4)))
    a, b = (tuple(row) for row in np.c_[rng.normal(size=(2, 3)), rotations.as_quat()])
    np.testing.assert_allclose(matrix(chained(a, b)), matrix(a) @ matrix(b), atol=1e-12)
    np.testing.assert_allclose(matrix(inverted(a)), np.linalg.inv(matrix(a)), atol=1e-12)
    between = [*np.average([a[:3], b[:3]], axis=0, weights=[7, 3]), *Slerp([0, 1], rotations)(0.3).as_quat()]
    np.testing.assert_allclose(matrix(interpolated(a, b, 0.3)), matrix(between), atol=1e-12)
