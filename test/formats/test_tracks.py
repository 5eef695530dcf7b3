from pathlib import Path

import numpy as np
import pytest

from krp_localization.errors import KrpError
from krp_localization.estimate import State
from krp_localization.formats.tracks import Track, read_track, read_truth, write_track, write_truth

DATA = Path(__file__).parent / "data"


def test_a_track_of_version_1_reads_and_is_written_the_same(tmp_path):
    track = read_track(DATA / "track-v1.csv")
    np.testing.assert_array_equal(track.poses, [[np.nan] * 3, [1.5, -2.25, 0.5]])
    write_track(tmp_path / "track.csv", Track(track.times, track.poses, [State.RECOVERING, "localized"]))
    assert (tmp_path / "track.csv").read_text() == (DATA / "track-v1.csv").read_text()


def test_a_truth_file_of_version_1_reads_and_is_written_the_same(tmp_path):
    truth = read_truth(DATA / "truth-v1.csv")
    assert truth.segments.tolist() == [0, 1]
    write_truth(tmp_path / "truth.csv", truth)
    assert (tmp_path / "truth.csv").read_text() == (DATA / "truth-v1.csv").read_text()


def test_the_last_column_is_optional(tmp_path):
    (tmp_path / "a.csv").write_text("Time;X;Y;Theta\n1;2;3;0,5")
    assert list(read_track(tmp_path / "a.csv").states) == ["localized"]
    assert list(read_truth(tmp_path / "a.csv").segments) == [0]


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_track, "t,x,y,yaw,state\n1,0,0,0,loca", "the state 'loca'"),
        (read_track, "t,x,y,yaw\n", "has no rows"),
        (read_truth, "t,x,y,yaw\n1,nan,0,0", "line 2: x is 'nan'"),
        (read_truth, "t,x,y,yaw,segment\n1,0,0,0,0\n2,0,0,0,2", "rise by 1"),
        (read_truth, "t,x,y,yaw\n2,0,0,0\n1,0,0,0", "times that rise"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, read, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(KrpError, match=cause):
        read(tmp_path / "a.csv")
