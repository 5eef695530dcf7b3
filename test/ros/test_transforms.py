"""tf2 on a robot must answer as the buffer of a replay does."""

import io
import math
from types import SimpleNamespace

import pytest

from krp_localization.inputs.frames import Frames
from krp_localization.inputs.tf_buffer import TfBuffer
from krp_localization.inputs.transform import spatial

pytestmark = pytest.mark.ros


class Both:
    """The topics are left out: rospy has one message class for each, and the other tests read /tf in full."""

    def __init__(self, monkeypatch):
        import rospy

        from krp_localization.ros.transforms import Transforms

        callbacks = {}
        monkeypatch.setattr(rospy, "Subscriber", lambda _, __, call, static, **___: callbacks.update({static: call}))
        self.live, self.replayed, self._callbacks = Transforms(Frames()), TfBuffer(), callbacks

    def add(self, parent, child, t, x, static=False):
        from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
        from tf2_msgs.msg import TFMessage

        from krp_localization.ros.conversion import header

        link = TransformStamped(header(parent, t), child, Transform(Vector3(x, 0, 0), Quaternion(w=1)))
        TFMessage([link]).serialize(wire := io.BytesIO())
        self._callbacks[static](SimpleNamespace(data=wire.getvalue()), static)
        self.replayed.add(parent, child, t, spatial((x, 0, 0)), static)

    def x(self, *question):
        live, replayed = self.live.lookup(*question), self.replayed.lookup(*question)
        assert live == (replayed and pytest.approx(replayed))
        return live and pytest.approx(live[0])


@pytest.fixture
def tf(ros_environment, monkeypatch):
    return Both(monkeypatch)


@pytest.mark.parametrize("moved", ["base_link", "footprint"])
def test_odometry_is_interpolated_and_reaches_no_further_than_the_slack(tf, moved):
    if moved == "footprint":
        tf.add("footprint", "base_link", 0, 0.0, static=True)
    for t in (100, 102, 101):
        tf.add("odom", moved, t, t)
    questions = [(100.5,), (102,), (102.2,), (102.2, 0.25), (99,)]
    assert [tf.x("odom", "base_link", *question) for question in questions] == [100.5, 102, None, 102, None]


def test_a_mount_that_is_sent_anew_is_followed(tf):
    for x in (0.1, 0.2):
        tf.add("base_link", "laser", 0, x, static=True)
        assert tf.x("base_link", "laser", 50, math.inf) == x


def test_odometry_that_starts_at_time_zero_is_not_taken_for_static(tf):
    tf.add("odom", "base_link", 0, 0.0)
    assert tf.x("odom", "base_link", 0) == 0
    tf.add("odom", "base_link", 1, 5.0)
    assert tf.x("odom", "base_link", 1) == 5


@pytest.mark.parametrize(("parent", "child"), [("odom", "marker"), ("map", "odom")])
def test_another_link_that_steps_back_takes_no_odometry_with_it(tf, parent, child):
    for t in (100, 101):
        tf.add("odom", "base_link", t, t)
    for t in (101, 98):
        tf.add(parent, child, t, 0.0)
    assert tf.x("odom", "base_link", 100.5) == 100.5


def test_after_a_restart_the_new_odometry_counts_and_the_mount_stays(tf):
    tf.add("base_link", "laser", 0, 0.1, static=True)
    for t in (100, 101, 5, 6):
        tf.add("odom", "base_link", t, t)
    assert tf.x("odom", "laser", 5.5) == 5.6
