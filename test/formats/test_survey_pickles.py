import pickle
import struct

import numpy as np
import pytest
from hypothesis import given
from support.damage import damaged, read_or_refuse

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.formats.surveys import read_survey


def pickled(value):
    """Protocol 2 opcodes as Python 2 wrote them. A tuple is a message's type and then its fields."""
    if isinstance(value, tuple):
        return b"csome_msgs.msg\n" + value[0].encode() + b"\n)\x81" + pickled(list(value[1:])) + b"b"
    if isinstance(value, list):
        return b"](" + b"".join(map(pickled, value)) + b"e"
    if isinstance(value, str):
        return b"U" + bytes([len(value)]) + value.encode()
    return b"G" + struct.pack(">d", value) if isinstance(value, float) else b"I%d\n" % value


def pose(t, x):
    place = ("Pose", ("Point", x, 2.0, 0.0), ("Quaternion", 0.0, 0.0, 0.0, 1.0))
    header = ("Header", 0, ("Time", t, 0), "/map")
    return "PoseWithCovarianceStamped", header, ("PoseWithCovariance", place, [0] * 36)


SCANS = b"\x80\x02" + pickled([("RSSIData", 10_500_000_000, ["AA:01"], [("RSSI", [-60, -62])])]) + b"."
POSES = b"\x80\x02" + pickled([pose(10, 1.0), pose(11, 1.5)]) + b"."


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pickles")

    def write(scans=SCANS, poses=POSES):
        (folder / "labrssi.p").write_bytes(scans)
        (folder / "labamcl_pose.p").write_bytes(poses)
        return folder / "labrssi.p"

    return write


@pytest.mark.parametrize("name", ["labrssi.p", "labamcl_pose.p"])
def test_either_file_names_the_pair(pair, name):
    survey = read_survey(pair().with_name(name))
    assert (survey.positions.tolist(), survey.addresses, survey.levels.tolist()) == ([[1.25, 2]], ("aa:01",), [[-61]])


def test_a_pickle_cannot_run_code(pair, tmp_path):
    class OpensAFile:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    with pytest.raises(KrpError, match=r"io\.open', which is no part of a survey and is not loaded"):
        read_survey(pair(pickle.dumps([OpensAFile()], 2)))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("scans", "cause"),
    [(SCANS[:-20], "cut short"), (POSES, "not a list of RSSIData"), (b"\x80\x02]r\xff\xff\xff\x7f.", "damaged")],
)
def test_a_bad_pickle_is_refused_with_its_cause(pair, scans, cause):
    with pytest.raises(KrpError, match=cause):
        read_survey(pair(scans))


def test_a_missing_partner_is_named(tmp_path):
    (tmp_path / "labrssi.p").write_bytes(SCANS)
    with pytest.raises(KrpError, match=r"labamcl_pose\.p: No such file"):
        read_survey(tmp_path / "labrssi.p")


def test_clocks_that_do_not_overlap_are_named(pair):
    with pytest.raises(KrpError, match="start 600 s apart and do not overlap"):
        read_survey(pair(SCANS.replace(b"10500000000", b"610000000000")))


@given(damaged(SCANS), damaged(POSES))
def test_any_damage_gives_a_survey_or_one_line(pair, scans, poses):
    for files in ((scans, POSES), (SCANS, poses)):
        survey = read_or_refuse(read_survey, pair(*files))
        assert survey is None or np.isfinite(survey.positions).all()


def test_the_survey_of_2019_reads(shared_data):
    with pytest.warns(KrpWarning, match="of 478 scans"):
        survey = read_survey(shared_data / "pickles" / "wholemapamcl_pose.p")
    assert len(survey.times) > 430
