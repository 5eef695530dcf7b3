"""Edited bags through the real `rosbag play`, and a recording by the real `rosbag record`."""

import subprocess

import numpy as np
import pytest
from support.ros import wait_for
from support.scripted_bags import drive, lasers, link, write_script

from krp_localization.bags.file import Bag
from krp_localization.bags.runs import Topics, read_run
from krp_localization.editing.drive import read_drive
from krp_localization.editing.kidnap import KidnapSettings, write_kidnappings
from krp_localization.errors import KrpWarning

pytestmark = [pytest.mark.ros, pytest.mark.filterwarnings("ignore:pieces of")]


@pytest.fixture
def kidnaps(tmp_path):
    script = [*drive(30, localizer=True), (0.5, "/tf_static", link(0, "base_link", "camera"))]
    with Bag(write_script(tmp_path / "drive.bag", script)) as bag:
        write_kidnappings(read_drive(bag, Topics()), tmp_path / "kidnaps.bag", KidnapSettings(count=3, piece=5))
    return tmp_path / "kidnaps.bag"


def test_rosbag_plays_a_spliced_bag_without_a_seam(ros, kidnaps):
    from sensor_msgs.msg import LaserScan
    from tf2_msgs.msg import TFMessage

    shown = subprocess.run(["rosbag", "info", kidnaps], env=ros.env, capture_output=True, text=True, check=True).stdout
    assert "krp_localization/RSSIData" in shown
    scans, moving = ros.listen("/scan", LaserScan), ros.listen("/tf", TFMessage)
    ros.start(["rosbag", "play", "--quiet", "--keep-alive", "--delay", 1, "--rate", 10, kidnaps])
    wait_for(lambda: len(scans) == 100 and len(moving) == 200, "the whole bag")
    np.testing.assert_allclose(np.diff([scan.header.stamp.to_sec() for scan in scans]), 0.2, atol=1e-5)
    links = [link for message in moving for link in message.transforms]
    assert {link.header.frame_id for link in links} == {"odom"}
    places = [(link.transform.translation.x, link.transform.translation.y) for link in links]
    assert np.hypot(*np.diff(places, axis=0).T).max() < 0.051  # a step is 0.05 m

    late_listener = ros.listen("/tf_static", TFMessage)
    (static,) = wait_for(lambda: late_listener, "tf_static")
    assert {link.child_frame_id for link in static.transforms} == {"laser", "camera"}


def test_the_bag_of_a_killed_recorder_is_read(ros, kidnaps, tmp_path):
    import rosgraph

    active = tmp_path / "recorded.bag.active"
    topics = ["scan", "tf", "tf_static", "rssi"]
    recorder = ros.node("record", "--lz4", "--chunksize", 4, "-O", tmp_path / "recorded.bag", *topics, package="rosbag")
    master = rosgraph.Master("/test")
    wait_for(lambda: active.exists() and "/rssi" in dict(master.getSystemState()[1]), "the recorder")
    ros.start(["rosbag", "play", "--quiet", "--delay", 0.5, "--rate", 10, kidnaps]).wait()
    recorder.kill()
    with pytest.warns(KrpWarning, match="never closed"):
        saved = lasers(read_run(active))
    played = {scan.t: scan.odom for scan in lasers(read_run(kidnaps))}
    # The recorder's last chunk and the file's buffer die with it.
    assert len(saved) > len(played) / 2
    np.testing.assert_allclose([scan.odom for scan in saved[1:-1]], [played[scan.t] for scan in saved[1:-1]], atol=1e-6)
