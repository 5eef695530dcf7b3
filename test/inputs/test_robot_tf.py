import math
from contextlib import nullcontext

import pytest

from krp_localization.inputs.frames import Frames
from krp_localization.inputs.robot_tf import RobotTf
from krp_localization.inputs.transform import spatial


class Tree(RobotTf):
    def __init__(self):
        super().__init__(Frames(), nullcontext())

    def put(self, parent, child, t, x, static=False):
        return self.add([(parent, child, t, spatial((x, 0, 0)))], static)

    def x(self, *question):
        found = self.lookup(*question)
        return found and pytest.approx(found[0])


@pytest.fixture
def tf():
    return Tree()


def test_only_links_that_lead_to_the_base_or_to_a_frame_that_was_asked_for_are_kept(tf):
    assert tf.put("footprint", "base_link", 1, 0) and tf.put("odom", "footprint", 1, 0)
    assert not any([tf.put("map", "door", 1, 0), tf.put("base_link", "mast", 1, 0), tf.put("mast", "laser", 1, 0)])
    assert tf.lookup("base_link", "laser", 1) is None
    assert tf.put("base_link", "mast", 2, 1) and tf.put("mast", "laser", 2, 2)
    assert tf.x("base_link", "laser", 2) == 3


@pytest.mark.parametrize("moved", ["base_link", "footprint"])
def test_odometry_is_interpolated_and_reaches_no_further_than_the_slack(tf, moved):
    if moved == "footprint":
        tf.put("footprint", "base_link", 0, 0.0, static=True)
    for t in (100, 102, 101):
        tf.put("odom", moved, t, t)
    questions = [(100.5,), (102,), (102.2,), (102.2, 0.25), (99,)]
    assert [tf.x("odom", "base_link", *question) for question in questions] == [100.5, 102, None, 102, None]


def test_a_mount_that_is_sent_anew_is_followed(tf):
    for x in (0.1, 0.2):
        tf.put("base_link", "laser", 0, x, static=True)
        assert tf.x("base_link", "laser", 50, math.inf) == x


@pytest.mark.parametrize(("parent", "child"), [("odom", "marker"), ("map", "odom")])
def test_another_link_that_steps_back_takes_no_odometry_with_it(tf, parent, child):
    for t in (100, 101):
        tf.put("odom", "base_link", t, t)
    for t in (101, 98):
        tf.put(parent, child, t, 0.0)
    assert tf.x("odom", "base_link", 100.5) == 100.5


def test_after_a_restart_the_new_odometry_counts_despite_a_straggler_and_the_mount_stays(tf):
    tf.put("base_link", "laser", 0, 0.1, static=True)
    for t in (100, 101, 4, 101.1, 5, 6):
        tf.put("odom", "base_link", t, t)
    assert tf.x("odom", "laser", 5.5) == 5.6
    assert tf.latest("odom", "base_link")[0] == 6
