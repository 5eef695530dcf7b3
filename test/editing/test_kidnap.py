import numpy as np
import pytest
from support.scripted_bags import T0, amcl_pose, drive, floors, lasers, pose_at, without, write_script

from krp_localization.bags.file import Bag
from krp_localization.bags.floors import recorded_floors
from krp_localization.bags.runs import Topics, read_run
from krp_localization.editing.drive import read_drive
from krp_localization.editing.kidnap import KidnapSettings, write_kidnappings
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.formats.tracks import Track, read_truth, write_track
from krp_localization.geometry import between

pytestmark = pytest.mark.filterwarnings("ignore:pieces of")
SETTINGS = KidnapSettings(count=6, piece=3)
PLAIN = drive(30)


@pytest.fixture
def kidnapped(tmp_path):
    """The truth, the scans, and each scan's time in the original drive."""

    def make(script, settings=SETTINGS, truth=None):
        with Bag(write_script(tmp_path / "drive.bag", script)) as bag:
            write_kidnappings(read_drive(bag, Topics(), truth), tmp_path / "out.bag", settings)
        scans = lasers(read_run(tmp_path / "out.bag"))
        return read_truth(tmp_path / "out.truth.csv"), scans, np.array([scan.ranges[0] - 1 for scan in scans])

    return make


def amcl(where=pose_at):
    return [(t + 0.04, "/amcl_pose", amcl_pose(t, where(t))) for t in np.arange(0, 30, 2.0)]


@pytest.mark.parametrize("script", [drive(30, localizer=True), PLAIN + amcl()], ids=["tf", "amcl_pose"])
def test_the_truth_jumps_and_the_odometry_does_not(kidnapped, script):
    truth, scans, taken = kidnapped(script)
    np.testing.assert_allclose(truth.times, [scan.t for scan in scans], rtol=0, atol=1e-5)
    np.testing.assert_allclose(np.diff(truth.times), 0.2, atol=1e-5)
    # Before the first scan there is no odometry, so amcl's first pose is carried 2.5 cm too little.
    np.testing.assert_allclose(between(truth.poses, pose_at(taken)), 0, atol=0.03)
    assert np.bincount(truth.segments).tolist() == [15] * 7
    carried = np.hypot(*np.diff(truth.poses[:, :2], axis=0).T)
    assert (carried[np.diff(truth.segments) == 1] >= 3).all()
    assert np.abs(np.diff([scan.odom[:2] for scan in scans], axis=0)).max() < 0.101  # a step is 0.1 m


def test_the_seed_decides(kidnapped):
    runs = [kidnapped(PLAIN + amcl(), KidnapSettings(3, seed, 3))[2].tolist() for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


def test_no_piece_holds_a_jump_of_the_recorded_localizer(kidnapped):
    script = PLAIN + amcl(lambda t: pose_at(t) + np.array([30 * (t > 15), 0, 0]))
    _, _, taken = kidnapped(script, KidnapSettings(30, piece=5))
    assert not ((taken > 14.1) & (taken < 16)).any()
    assert taken.min() < 14 < taken.max()


def test_a_track_serves_as_truth_where_it_is_localized(kidnapped, tmp_path):
    times = np.arange(0.05, 30, 0.2)
    write_track(tmp_path / "track.csv", Track(T0 + times, pose_at(times), np.where(times < 10, "lost", "localized")))
    truth, _, taken = kidnapped(PLAIN, truth=tmp_path / "track.csv")
    assert taken.min() > 10
    np.testing.assert_allclose(truth.poses, pose_at(taken), atol=1e-3)  # as written


def test_a_drive_without_poses_falls_back_on_odometry_aloud(kidnapped):
    with pytest.warns(KrpWarning, match="its truth is only odometry"):
        truth, _, _ = kidnapped(without(PLAIN, "/tf"))
    assert truth.segments[-1] == 6


def test_a_short_drive_gets_short_pieces(kidnapped):
    with pytest.warns(KrpWarning, match=r"pieces of 14\.9 s are too short to score"):
        assert kidnapped(PLAIN + amcl(), KidnapSettings(2))[0].segments[-1] == 2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (KidnapSettings(piece=60), r"pieces of 60 s .* lasts 29\.8 s"),
        (KidnapSettings(min_distance=50), "no pieces 50 m apart"),
        (KidnapSettings(count=0), "at least 1"),
    ],
)
def test_what_the_drive_cannot_give_is_refused(kidnapped, settings, cause):
    with pytest.raises(KrpError, match=cause):
        kidnapped(PLAIN + amcl(), settings)


@pytest.mark.parametrize("source", ["topic", "truth file"])
def test_the_pieces_of_a_ride_keep_their_floors(kidnapped, tmp_path, source):
    times = np.arange(0.05, 30, 0.2)
    track = Track(T0 + times, pose_at(times), ["localized"] * len(times), np.where(times < 15, "3", "5"))
    write_track(tmp_path / "track.csv", track)
    script = PLAIN + amcl() + (floors((0.0, "3"), (15.0, "5")) if source == "topic" else [])
    settings = KidnapSettings(count=6, piece=5, min_distance=100)  # only another floor is that far
    truth, _, taken = kidnapped(script, settings, None if source == "topic" else tmp_path / "track.csv")
    assert truth.floors.tolist() == np.where(taken < 15, "3", "5").tolist()
    assert ((truth.floors[1:] != truth.floors[:-1]) == np.diff(truth.segments)).all()
    if source == "topic":
        with Bag(tmp_path / "out.bag") as bag:
            assert "/localization_floor" not in bag.topics()  # it would fight the recovery node's
            assert recorded_floors(bag, truth.times[12::25]).tolist() == truth.floors[12::25].tolist()
