"""Messages, against genpy's own reading and writing."""

import io

import numpy as np
import pytest

pytestmark = [pytest.mark.ros, pytest.mark.usefixtures("ros_environment")]

POSES = np.array([[1.0, -2.0, 3.0], [0.0, 4.5, -1.0]])


def wire(message):
    buffer = io.BytesIO()
    message.serialize(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("poses", [POSES, POSES[:0]])
@pytest.mark.parametrize("frame", ["map", "", "größer"])
def test_packed_poses_are_a_pose_array_on_the_wire(poses, frame):
    from geometry_msgs.msg import PoseArray

    from krp_localization.nodes.conversion import header, planar_poses, pose_message
    from krp_localization.ros.wire import PackedPoses

    plain = PoseArray(header(frame, 7.5), [pose_message(pose) for pose in poses])
    np.testing.assert_allclose(planar_poses(PoseArray().deserialize(wire(PackedPoses.of(poses, frame, 7.5)))), poses)
    packed = PackedPoses().deserialize(wire(plain))
    np.testing.assert_allclose(packed.planar, poses)
    assert packed.header == plain.header


def test_a_covariance_lands_where_amcl_reads_it():
    from krp_localization.nodes.conversion import gaussian_message

    covariance = np.array([[1.0, 2, 0], [2, 5, 0], [0, 0, 7]])
    sent = gaussian_message(POSES[0], covariance, "map", 1.0).pose.covariance
    assert {index: value for index, value in enumerate(sent) if value} == {0: 1, 1: 2, 6: 2, 7: 5, 35: 7}


def test_a_date_comes_back_as_the_same_stamp():
    import rospy

    from krp_localization.nodes.conversion import header

    stamp = rospy.Time(1_700_000_000, 200_000_000)
    assert header("map", stamp.to_sec()).stamp == stamp
