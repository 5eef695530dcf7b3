"""Our reading and writing of CDR, against rclpy's. Names of each length shift all the padding."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseArray
from nav2_msgs.msg import Particle, ParticleCloud
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message, serialize_message
from tf2_msgs.msg import TFMessage

from krp_localization.inputs.transform import planar
from krp_localization.nodes.conversion import header, link_message, planar_poses, pose_message, pose_table, stamped_pose
from krp_localization.ros2 import cdr

POSES = np.array([[1.0, -2.0, 3.0], [0.0, 4.5, -1.0]])
pytestmark = pytest.mark.parametrize("frame", ["", "größe", *("abcdefgh"[:length] for length in range(1, 9))])


@pytest.mark.parametrize("poses", [POSES, POSES[:0]])
def test_lists_of_poses(frame, poses):
    written = deserialize_message(cdr.write_table(pose_table(poses), frame, 7.5), PoseArray)
    np.testing.assert_allclose(planar_poses(written), poses)
    assert written.header == header(frame, 7.5)

    cloud = ParticleCloud(header=written.header, particles=[Particle(pose=pose_message(p), weight=0.5) for p in poses])
    table, *rest = cdr.read_table(serialize_message(cloud), 8)
    np.testing.assert_allclose(table, np.column_stack([pose_table(poses), np.full(len(poses), 0.5)]))
    assert rest == [frame, 7.5]


def test_tf(frame):
    def message(child, t):
        links = [link_message(frame, "base", POSES[0] * t, t), link_message("odom", child, POSES[1], t)]
        return serialize_message(TFMessage(transforms=links))

    links = list(cdr.tf_links(message(frame + "x", 1.0)))
    assert [link[:3] for link in links] == [(frame, "base", 1.0), ("odom", frame + "x", 1.0)]
    np.testing.assert_allclose([planar(link[3]) for link in links], POSES)
    shape = cdr.TfShape(message(frame + "x", 1.0))
    assert shape.fits(message(frame + "x", 2.5))
    assert not shape.fits(message(frame + "y", 1.0))


def test_the_end_of_a_plan(frame):
    plan = Path(header=header("map", 2.0), poses=[stamped_pose(pose, frame, 1.0) for pose in POSES])
    end, *rest = cdr.path_end(serialize_message(plan))
    np.testing.assert_allclose(planar(end), POSES[1])
    assert rest == ["map", 2.0]
    assert cdr.path_end(serialize_message(Path()))[0] is None
