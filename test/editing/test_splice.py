import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from support.scripted_bags import (
    T0,
    amcl_pose,
    drive,
    lasers,
    link,
    odom_at,
    odometry,
    read_topic,
    wifi,
    without,
    write_script,
)

from krp_localization.bags.file import Bag
from krp_localization.bags.runs import Topics, read_run
from krp_localization.editing.splice import concat, crop
from krp_localization.errors import KrpError
from krp_localization.formats.surveys import read_survey
from krp_localization.geometry import between, compose
from krp_localization.messages import planar_pose, seconds

TYPES = get_typestore(Stores.ROS1_NOETIC).types


def links(path, topic="/tf"):
    return [link for record in read_topic(path, topic) for link in record.message.transforms]


def steps(poses):
    return between(poses[:-1], poses[1:])


@pytest.fixture
def spliced(tmp_path):
    """Seconds 20 to 24 of a script's bag, followed by seconds 2 to 6."""

    def make(script, **options):
        source = write_script(tmp_path / "drive.bag", script, **options)
        crop(source, tmp_path / "a.bag", 20, 24)
        crop(source, tmp_path / "b.bag", 2, 6)
        concat([tmp_path / "a.bag", tmp_path / "b.bag"], tmp_path / "joined.bag")
        return tmp_path / "joined.bag"

    return make


@pytest.mark.parametrize("origin", [0, T0])
def test_a_crop_holds_its_part_unchanged(tmp_path, origin):
    source = write_script(tmp_path / "drive.bag", drive())
    crop(source, tmp_path / "part.bag", origin + 1, origin + 3)
    topics = ["/scan", "/odom", "/tf", "/rssi"]
    with Bag(source) as whole, Bag(tmp_path / "part.bag") as part:
        assert list(part.raw(topics)) == [entry for entry in whole.raw(topics) if 1 <= entry[1] / 1e9 - T0 <= 3]


def test_tf_static_survives_a_crop_as_one_latched_message(tmp_path):
    script = [*drive(), (0.5, "/tf_static", link(0, "base_link", "camera"))]
    crop(write_script(tmp_path / "drive.bag", script), tmp_path / "part.bag", 2)
    last = read_topic(tmp_path / "part.bag", "/tf_static")[-1]
    assert [link.child_frame_id for link in last.message.transforms] == ["laser", "camera"]
    with Bag(tmp_path / "part.bag") as part:
        assert last.arrival == part.start_ns / 1e9
        assert [channel.latched for channel in part.counts if channel.is_static_tf] == [True]


def test_the_old_localizer_is_silenced_unless_asked_for(tmp_path):
    script = [*drive(localizer=True), (1, "/initialpose", amcl_pose(1, (0, 0, 0)))]
    source, part = write_script(tmp_path / "drive.bag", script), tmp_path / "part.bag"
    crop(source, part)
    assert {link.header.frame_id for link in links(part)} == {"odom"}
    assert [len(read_topic(part, topic)) for topic in ("/initialpose", "/amcl_pose", "/reference_pose")] == [0, 0, 4]
    assert len(read_survey(part).times) == 3
    crop(source, part, keep_localization=True)
    assert {link.header.frame_id for link in links(part)} == {"odom", "map"}
    assert len(read_topic(part, "/amcl_pose")) == 4


def test_a_survey_keeps_its_poses(tmp_path):
    source = write_script(tmp_path / "survey.bag", without(drive(6, localizer=True), "/scan", "/amcl_pose"))
    crop(source, tmp_path / "part.bag", 1.8)
    np.testing.assert_allclose(
        read_survey(tmp_path / "part.bag").positions, read_survey(source).positions[1:], atol=1e-3
    )


@pytest.mark.parametrize("names", [{}, {"odom": "/odom"}], ids=["tf", "topic"])
def test_clock_and_odometry_run_on_across_a_seam(spliced, names):
    scans = lasers(read_run(spliced(drive(25, localizer=True)), Topics(**names)))
    assert [scan.ranges[0] - 1 for scan in scans[19:21]] == pytest.approx([23.85, 2.05])
    np.testing.assert_allclose(np.diff([scan.t for scan in scans]), 0.2, atol=1e-5)
    moves = steps(np.array([scan.odom for scan in scans]))
    usual = between(odom_at(0), odom_at(0.2))
    np.testing.assert_allclose(np.delete(moves, 19, axis=0), [usual] * 38, atol=1e-4)  # chords of the circle
    # The odometry stands still for its one step across the seam.
    np.testing.assert_allclose(moves[19], usual / 2, atol=1e-3)


def test_every_stamp_keeps_its_distance_from_its_arrival(spliced):
    def path(t):
        stamped = TYPES["geometry_msgs/msg/PoseStamped"]
        unstamped = stamped(amcl_pose(-T0, (0, 0, 0)).header, odometry(t).pose.pose)
        return TYPES["nav_msgs/msg/Path"](odometry(t).header, [stamped(odometry(t).header, unstamped.pose), unstamped])

    joined = spliced([*drive(25), *((t + 0.3, "/plan", path(t)) for t in range(25))])
    for topic, stamp, delay in [
        ("/scan", lambda message: seconds(message.header.stamp), 0.02),
        ("/tf", lambda message: seconds(message.transforms[0].header.stamp), 0.001),
        ("/rssi", lambda message: message.start_time_ns / 1e9, 0.54),
        ("/plan", lambda message: seconds(message.poses[0].header.stamp), 0.3),
    ]:
        np.testing.assert_allclose(
            [at - stamp(message) for _, at, message in read_topic(joined, topic)], delay, atol=1e-5
        )
    assert {seconds(message.poses[1].header.stamp) for _, _, message in read_topic(joined, "/plan")} == {0}


def test_odometry_topic_and_tf_still_agree_when_the_cut_parts_them(tmp_path):
    source = write_script(tmp_path / "drive.bag", drive(25))
    crop(source, tmp_path / "a.bag", 20, 24.0015)
    crop(source, tmp_path / "b.bag", 2.0015, 20)
    concat([tmp_path / "a.bag", tmp_path / "b.bag"], tmp_path / "joined.bag")
    by_tf, by_topic = (lasers(read_run(tmp_path / "joined.bag", Topics(odom=name)))[-2] for name in (None, "/odom"))
    np.testing.assert_allclose(by_tf.odom, by_topic.odom, atol=1e-9)


def test_raw_odometry_that_differs_from_tf_is_continuous_too(spliced):
    raw = [(t + 0.003, "/raw", odometry(t, compose((5, 5, 1), odom_at(1.2 * t)))) for t in np.arange(0, 25, 0.1)]
    poses = np.array([planar_pose(record.message.pose.pose) for record in read_topic(spliced(drive(25) + raw), "/raw")])
    assert np.abs(steps(poses)).max() < 0.061  # a step is 0.06 m


def test_wheel_encoders_are_continuous_and_an_arm_is_left_alone(spliced):
    def joints(t):
        angles, none = np.array([5.0 * t, t]), np.empty(0)
        return TYPES["sensor_msgs/msg/JointState"](odometry(t).header, ["left_wheel", "elbow"], angles, none, none)

    joined = spliced([*drive(25), *((t + 0.3, "/joint_states", joints(t)) for t in range(25))])
    wheel, elbow = np.transpose([record.message.position for record in read_topic(joined, "/joint_states")])
    assert (wheel.tolist(), elbow.tolist()) == ([100, 105, 110, 115, 115, 120, 125, 130], [20, 21, 22, 23, 2, 3, 4, 5])


def test_a_latched_map_survives_and_is_sent_once(spliced):
    sample = amcl_pose(0, (0, 0, 0))
    info = TYPES["nav_msgs/msg/MapMetaData"](sample.header.stamp, 0.05, 1, 1, sample.pose.pose)
    grid = TYPES["nav_msgs/msg/OccupancyGrid"](sample.header, info, np.zeros(1, np.int8))
    assert len(read_topic(spliced([*drive(25), (0, "/map", grid)], latched=["/map"]), "/map")) == 1


@pytest.mark.filterwarnings("ignore:the WiFi scanner's clock")
def test_bags_from_machines_with_other_clocks_join(tmp_path):
    first = write_script(tmp_path / "a.bag", drive(), recorder_error=-70)
    second = write_script(tmp_path / "b.bag", drive(clock_error=300), recorder_error=500)
    concat([first, second], tmp_path / "joined.bag")
    events = list(read_run(tmp_path / "joined.bag"))
    # The second bag waits a few milliseconds for the last message of the first.
    assert (np.abs(np.diff([scan.t for scan in lasers(events)]) - 0.2) < 0.01).all()
    assert [scan.t - T0 for scan in wifi(events)] == pytest.approx([1, 2, 3, 5, 6, 7], abs=0.5)


def test_wifi_begun_before_the_seam_is_left_out(tmp_path):
    source = write_script(tmp_path / "drive.bag", drive())
    crop(source, tmp_path / "b.bag", 2.2)
    concat([source, tmp_path / "b.bag"], tmp_path / "joined.bag")
    assert [min(scan.levels.values()) for scan in wifi(read_run(tmp_path / "joined.bag"))] == [-21, -22, -23, -23]


@pytest.mark.parametrize(("start", "end"), [(5, None), (3, 2), (-1, 2), (float("nan"), 2), (1.31, 1.32)])
def test_a_crop_of_nothing_is_refused(tmp_path, start, end):
    source = write_script(tmp_path / "drive.bag", drive())
    with pytest.raises(KrpError, match=r"lasts 4\.0 s|has no message from 1\.310 s"):
        crop(source, tmp_path / "part.bag", start, end)
    assert list(tmp_path.iterdir()) == [source]
