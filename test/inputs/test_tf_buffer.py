import pytest

from krp_localization.inputs.tf_buffer import TfBuffer
from krp_localization.inputs.transform import spatial


def driving(times):
    tf = TfBuffer()
    for t in times:
        tf.add("odom", "base", t, spatial((t, 0, 0)))
    return tf


def test_transforms_out_of_order_are_interpolated_in_order():
    assert driving([1, 3, 2]).pose("odom", "base", 2.5) == pytest.approx([2.5, 0, 0])


def test_a_time_beyond_the_transforms_needs_slack():
    tf = driving([1, 2])
    assert tf.lookup("odom", "base", 2.2) is None
    assert tf.pose("odom", "base", 2.2, slack=0.25) == pytest.approx([2, 0, 0])


def test_frames_on_two_branches_are_joined():
    tf = driving([1])
    tf.add("odom", "dock", 0, spatial((1, 2, 0)), static=True)
    assert tf.pose("dock", "base", 1) == pytest.approx([0, -2, 0])
    assert tf.pose("elsewhere", "base", 1) is None


def test_the_distant_past_is_forgotten():
    tf = driving(range(1000))
    assert tf.lookup("odom", "base", 900) is None
    assert tf.pose("odom", "base", 975, slack=0) == pytest.approx([975, 0, 0])


def test_a_clock_set_back_starts_afresh():
    assert driving([500, 501, 1, 2]).latest_time("odom", "base") == 2


def test_a_loop_in_the_tree_ends():
    tf = driving([1])
    tf.add("base", "odom", 1, spatial((0, 0, 0)))
    assert tf.ancestry("base") == ["base", "odom"]
