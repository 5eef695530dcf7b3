import numpy as np
import pytest
from support.scripted_bags import T0, drive, lasers, link, odom_at, rssi, scan, wifi, with_echoes, without, write_script

from krp_localization.bags import file as bag_file
from krp_localization.bags.runs import Topics, read_run, read_wifi
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.formats.tracks import read_truth
from krp_localization.geometry import compose

pytestmark = pytest.mark.filterwarnings("error")
SCAN_TIMES = np.arange(0.05, 4, 0.2)
# A chord of 5 cm lies 0.03 mm inside the drive's circle.
CHORD_M = 1e-4


@pytest.fixture
def run(tmp_path):
    return lambda script, **names: list(read_run(write_script(tmp_path / "run.bag", script), Topics(**names)))


def renamed(script, frames=str, topics=str):
    for _, _, message in script:
        for part in getattr(message, "transforms", [message]):
            if hasattr(part, "header"):
                part.header.frame_id = frames(part.header.frame_id)
            if hasattr(part, "child_frame_id"):
                part.child_frame_id = frames(part.child_frame_id)
    return [(arrival, topics(topic), message) for arrival, topic, message in script]


def assert_whole_drive(events, mount=(0.2, 0, 0)):
    scans = lasers(events)
    np.testing.assert_allclose([event.t - T0 for event in scans], SCAN_TIMES, atol=1e-5)
    np.testing.assert_allclose([event.odom for event in scans], odom_at(SCAN_TIMES), atol=CHORD_M)
    np.testing.assert_allclose([event.mount for event in scans], [mount] * len(scans), atol=1e-9)


def test_scans_come_in_order_of_arrival_with_the_odometry_of_their_own_time(run):
    events = run(drive(localizer=True))
    assert_whole_drive(events)
    assert [events[events.index(event) - 1].t - T0 for event in wifi(events)] == pytest.approx([1.45, 2.45, 3.45])


@pytest.mark.parametrize("lateness", [0.0, 0.7, 6.0])
def test_a_scan_is_given_at_the_first_transform_past_its_time(tmp_path, monkeypatch, lateness):
    script = [(at + lateness * (topic == "/tf"), topic, message) for at, topic, message in drive()]
    path = write_script(tmp_path / "run.bag", script)
    raw, read_until = bag_file.Bag.raw, [0.0]

    def watched(*arguments):
        for entry in raw(*arguments):
            read_until[0] = entry[1] / 1e9
            yield entry

    monkeypatch.setattr(bag_file.Bag, "raw", watched)
    waits = [read_until[0] - event.t for event in read_run(path) if hasattr(event, "odom")]
    assert waits == pytest.approx([0.051 + lateness] * len(SCAN_TIMES), abs=1e-5)


def test_wifi_that_arrives_after_a_waiting_scan_stays_behind_it(run):
    late = run([(at + 2 * (topic == "/tf"), topic, message) for at, topic, message in drive()])
    assert [event.t for event in late] == [event.t for event in run(drive())]


def test_a_late_tf_static_loses_no_scan(run):
    assert_whole_drive(run([(at + 3 * (topic == "/tf_static"), topic, message) for at, topic, message in drive()]))


def test_scans_just_outside_the_odometry_are_kept_and_others_are_counted(run):
    with pytest.warns(KrpWarning, match=r"1 message\(s\) on /scan"):
        events = run([*drive(), (0.0005, "/scan", scan(-0.1)), (4.1, "/scan", scan(4.1)), (6, "/scan", scan(6))])
    assert [lasers(events)[0].t - T0, lasers(events)[-1].t - T0] == pytest.approx([-0.1, 4.1])


def test_a_chain_of_links_gives_the_mount_and_base_link_is_the_base(run):
    script = renamed(without(drive(), "/tf_static"), frames=lambda name: name.replace("base_link", "base_footprint"))
    script += [
        (0, "/tf_static", link(0, "base_footprint", "base_link", (0.1, 0, 0))),
        (0, "/tf_static", link(0, "base_link", "mast", (0, 0.3, np.pi / 2))),
        (0, "/tf", link(0, "mast", "laser", (0.2, 0, 0))),
    ]
    first = run(script)[0]
    np.testing.assert_allclose(first.mount, [0, 0.5, np.pi / 2], atol=1e-9)
    np.testing.assert_allclose(first.odom, compose(odom_at(0.05), [0.1, 0, 0]), atol=CHORD_M)
    assert_whole_drive(run(script, base_frame="/base_footprint"), mount=(0.1, 0.5, np.pi / 2))


@pytest.mark.parametrize(
    ("yaw", "roll", "pitch", "angles", "first_beam"),
    [
        pytest.param(0, np.pi, 0, (-1, 0, 1), 1, id="upside down"),
        pytest.param(np.pi, 0, 0, (-1, 0, 1), np.pi - 1, id="rear-facing"),
        pytest.param(0, 0, np.pi, (-1, 0, 1), np.pi + 1, id="tipped over backwards"),
        pytest.param(0.5, np.pi, 0, (-1, 0, 1), 1.5, id="upside down and turned"),
        pytest.param(0, 0, 0, (1, 0, -1), 1, id="negative increment"),
    ],
)
def test_beams_point_where_the_laser_does(run, yaw, roll, pitch, angles, first_beam):
    script = without(drive(), "/tf_static", "/scan")
    script += [(0, "/tf_static", link(0, "base_link", "laser", (0, 0, yaw), roll, pitch))]
    (event,) = lasers(run([*script, (1, "/scan", scan(1, angles=angles))]))
    assert event.ranges[0] == 2
    assert np.exp(1j * (event.mount[2] + event.angles[0])) == pytest.approx(np.exp(1j * first_beam))


def test_two_lasers_are_both_read_but_a_filtered_copy_is_not(run):
    script = [*drive(), (0, "/tf_static", link(0, "base_link", "rear", (-0.2, 0, 3)))]
    script += [(t + 0.03, "/scan_rear", scan(t, "rear")) for t in SCAN_TIMES]
    script += [(t + 0.04, "/scan_filtered", scan(t)) for t in SCAN_TIMES]
    assert [event.sensor for event in lasers(run(script))] == ["laser", "rear"] * len(SCAN_TIMES)
    assert_whole_drive(run(script, scan="scan_rear"), mount=(-0.2, 0, 3))


def test_a_laser_without_tf_is_reported_and_the_other_is_read(run):
    with pytest.warns(KrpWarning, match="from stray to odom"):
        assert_whole_drive(run([*drive(), (1, "/stray", scan(1, "stray"))]))


@pytest.mark.parametrize(
    "names",
    [
        pytest.param({"frames": lambda name: "/" + name}, id="frames with a slash"),
        pytest.param({"topics": lambda name: name[1:]}, id="topics without"),
        pytest.param({"topics": lambda name: name if "tf" in name else "/robot/base" + name[1:]}, id="other topics"),
        pytest.param({"frames": lambda name: "one/" + name.replace("odom", "odom_combined")}, id="prefixed frames"),
        pytest.param({"frames": lambda name: name.replace("odom", "world")}, id="odometry called world"),
    ],
)
def test_other_names_are_found(run, names):
    events = run(renamed(without(drive(), "/odom"), **names))
    assert_whole_drive(events)
    assert len(wifi(events)) == 3


def test_two_robots_need_the_scan_topic_named(run):
    script = [
        entry
        for name, duration in (("a", 4), ("b", 2))
        for entry in renamed(drive(duration), f"{name}/{{}}".format, f"/{name}{{}}".format)
    ]
    with pytest.raises(KrpError, match="several robots; name the scan topic, one of /a/scan, /b/scan"):
        run(script)
    assert len(wifi(run(script, scan="/a/scan"))) == 3
    assert len(wifi(run(script, scan="/b/scan"))) == 1


def test_odometry_only_on_a_topic(run):
    assert_whole_drive(run(without(drive(), "/tf")))
    with pytest.warns(KrpWarning, match="no tf for laser"):
        assert_whole_drive(run(without(drive(), "/tf", "/tf_static")), mount=(0, 0, 0))


def test_a_nan_transform_is_passed_over(run):
    assert_whole_drive(run([*drive(), (1.06, "/tf", link(1.06, "odom", "base_link", (np.nan, 0, 0)))]))


@pytest.mark.parametrize("clock_error", [-300, 300, -T0])
@pytest.mark.parametrize("recorder_error", [0, 120])
def test_a_wifi_clock_minutes_off_is_corrected(tmp_path, clock_error, recorder_error):
    path = write_script(tmp_path / "run.bag", drive(clock_error=clock_error), recorder_error)
    for read in (read_run, read_wifi):
        with pytest.warns(KrpWarning, match="scanner's clock"):
            # The delay of 0.54 s cannot be told from the offset, and is taken to be 1 s.
            assert [event.t - T0 for event in wifi(read(path))] == pytest.approx([1, 2, 3], abs=0.5)


@pytest.mark.parametrize("recorder_error", [-120, -1.8, 120])
def test_a_recorder_on_another_clock_changes_no_stamp(tmp_path, recorder_error):
    path = write_script(tmp_path / "run.bag", drive(), recorder_error)
    assert [event.t - T0 for event in wifi(read_run(path))] == [1, 2, 3]
    assert [event.t - T0 for event in read_wifi(path)] == [1, 2, 3]


def moved_by(parent):
    links = [(t, "/tf", link(t, parent, "base_link", odom_at(t))) for t in range(4)]
    return without(drive(), "/tf", "/odom") + links


@pytest.mark.parametrize(
    ("script", "names", "cause"),
    [
        (without(drive(), "/scan"), {}, "no LaserScan topic; its topics are /tf, /odom"),
        (drive(), {"scan": "/front"}, "no LaserScan topic /front; it has /scan"),
        (drive(), {"rssi": "/scan"}, "no RSSIData topic /scan; it has /rssi"),
        (without(drive(), "/tf", "/odom"), {}, "no odometry at all"),
        (without(drive(), "/tf", "/odom", "/tf_static"), {}, "no odometry at all"),
        (moved_by("map"), {}, "no odometry at all"),
        (moved_by("world"), {"odom_frame": "wheels"}, "no odometry in the frame wheels: tf leads from laser to"),
        (without(drive(), "/tf_static", "/odom"), {}, "no tf from laser to base_link.*record /tf_static"),
        (drive(), {"base_frame": "torso"}, "no tf from laser to the base frame torso"),
        (drive(), {"odom_frame": "wheels"}, "no odometry in the frame wheels"),
        ([*without(drive(), "/scan", "/rssi"), (1, "/scan", scan(900))], {}, "share a clock"),
        ([*without(drive(), "/rssi"), (1, "/left", rssi(1)), (1, "/right", rssi(1))], {}, "several RSSIData topics"),
    ],
)
def test_what_is_missing_is_named(run, script, names, cause):
    with pytest.raises(KrpError, match=cause):
        run(script, **names)


def test_a_recorded_site_gives_an_event_for_every_scan(shared_data):
    site = shared_data / "sites" / "intel"
    times = [event.t for event in lasers(read_run(site / "kidnaps.bag"))]
    # The truth file has milliseconds.
    np.testing.assert_allclose(times, read_truth(site / "kidnaps.truth.csv").times, rtol=0, atol=1e-3)


def test_a_multi_echo_laser_gives_the_same_scans_as_a_plain_one(run):
    plain, echoing = lasers(run(drive())), lasers(run(with_echoes(drive())))
    assert [(scan.t, *scan.ranges, *scan.odom) for scan in echoing] == [(s.t, *s.ranges, *s.odom) for s in plain]


def test_of_a_laser_that_publishes_both_types_the_plain_topic_is_read(run):
    both = [*drive(), *with_echoes([(t + 0.1, "/scan", scan(t + 0.01)) for t in SCAN_TIMES], "/e")]
    assert [event.t - T0 for event in lasers(run(both))] == pytest.approx(SCAN_TIMES, abs=1e-5)
    assert [event.t - T0 for event in lasers(run(both, scan="e"))] == pytest.approx(SCAN_TIMES + 0.01, abs=1e-5)
