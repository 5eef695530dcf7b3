import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from krp_localization.geometry import between, compose, inverse, is_upside_down, quaternion_yaw, wrap

poses = st.tuples(st.floats(-100, 100), st.floats(-100, 100), st.floats(-10, 10)).map(np.array)


def assert_same_pose(a, b):
    assert np.allclose([*(a - b)[:2], wrap(a[2] - b[2])], 0, atol=1e-9)


def test_a_step_ahead_follows_the_heading():
    assert_same_pose(compose([1, 2, math.pi / 2], [3, 0, math.pi / 2]), np.array([1, 5, math.pi]))


@given(poses, poses)
def test_between_undoes_compose(a, b):
    assert_same_pose(between(a, compose(a, b)), b)
    assert_same_pose(compose(a, inverse(a)), np.zeros(3))


@given(poses, poses)
def test_one_pose_and_an_array_of_poses_agree(a, b):
    for operation in compose, between:
        assert_same_pose(operation(a, b), operation(a[None], b)[0])
        assert_same_pose(operation(a, b), operation(a, b[None])[0])


def test_an_infinite_pose_gives_nan_and_no_exception():
    assert np.isnan(compose([0, 0, math.inf], [1, 0, 0])).all()
    assert np.isnan(between([0, 0, math.inf], [1, 0, 0])).all()


def test_reads_the_heading_of_an_upside_down_frame():
    rolled = math.cos(0.2), math.sin(0.2), 0, 0
    assert is_upside_down(*rolled) and not is_upside_down(0, 0, math.sin(0.2), math.cos(0.2))
    assert math.isclose(quaternion_yaw(*rolled), 0.4)
