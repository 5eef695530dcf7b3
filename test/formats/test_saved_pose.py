import json
from dataclasses import replace

import numpy as np
import pytest
from support.damage import room_for

from krp_localization.errors import KrpError
from krp_localization.events import LaserScan
from krp_localization.formats.saved_pose import read_saved_pose, write_saved_pose
from krp_localization.runtime.events import SavedPose

VERSION_1 = (
    '{"format":"krp-pose","version":1,"map":"0123456789abcdef","floor":"B\\u00fcro","pose":[1.0,-2.0,0.5],'
    '"is_parked":true,"wifi_shortfall":1.25,"scan":{"t":7.5,"sensor":"front","odom":[3.0,4.0,0.0],'
    '"mount":[0.25,0.0,0.0],"angles":[1.0,-1.0],"limits":[0.1,8.0],'
    '"ranges":[1.0,2.0,100000000.0,0.0,0.0,3.0,4.0,5.0]}}\n'
)
RANGES = np.array([1, 2, np.inf, np.nan, -np.inf, 3, 4, 5], np.float32)
SCAN = LaserScan(7.5, RANGES, np.linspace(1, -1, 8), 0.1, 8.0, np.array([3.0, 4, 0]), np.array([0.25, 0, 0]), "front")
SAVED = SavedPose(np.array([1, -2, 0.5]), "Büro", "0123456789abcdef", SCAN, True, 1.25)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "pose.json"


def test_version_1_is_written_read_and_erased(path):
    write_saved_pose(path, SAVED)
    assert path.read_text() == VERSION_1
    back = read_saved_pose(path)
    assert back.scan.angles == pytest.approx(SCAN.angles)
    write_saved_pose(path, back)
    assert path.read_text() == VERSION_1
    for _ in range(2):
        write_saved_pose(path, None)
    assert read_saved_pose(path) is None


def test_a_laser_without_a_greatest_range_keeps_its_beams_without_a_return(path):
    write_saved_pose(path, replace(SAVED, scan=replace(SCAN, range_max=np.inf), wifi_shortfall=None))
    scan = read_saved_pose(path).scan
    assert scan.ranges[2] >= scan.range_max


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "damaged"),
        ("\0" * 300, "damaged"),
        ("[" * 9999, "damaged"),
        (VERSION_1[:200], "damaged"),
        (VERSION_1.replace("-2.0", "NaN"), "damaged"),
        (VERSION_1.replace("[3.0,4.0,0.0]", "[3.0]"), "damaged"),
        (json.dumps({"format": "krp-pose", "version": 2}), "newer release"),
    ],
    ids=range(7),
)
def test_a_file_that_cannot_be_used_is_named_once_and_kept(path, text, cause):
    path.write_text(text)
    with pytest.raises(KrpError, match=f"ignoring the saved pose .*{cause}; it is kept as pose.json.unread"):
        read_saved_pose(path)
    assert read_saved_pose(path) is None
    assert path.with_name("pose.json.unread").read_text() == text


def test_a_full_disk_leaves_no_outdated_pose_and_no_draft(path):
    write_saved_pose(path, SAVED)
    with room_for(100), pytest.raises(KrpError, match="will not be remembered"):
        write_saved_pose(path, SAVED)
    assert not list(path.parent.iterdir())
