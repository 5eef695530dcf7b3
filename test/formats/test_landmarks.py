import numpy as np
import pytest

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import LaserScan, WifiScan
from krp_localization.formats.landmarks import read_landmarks, read_sightings, with_sightings

LANDMARKS = {"mast": np.array([1.0, 2.0]), "7": np.array([3.0, 4.0])}


def table(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table.csv").write_text(text, encoding)
    return tmp_path / "table.csv"


def sightings(tmp_path, rows):
    return read_sightings(table(tmp_path, "t,id,range,bearing\n" + rows), LANDMARKS)


def ticks(*times):
    return [LaserScan(t, np.ones(3), np.zeros(3), 0, 9, np.array([2.0 * t, 0, 0])) for t in times]


def test_a_spreadsheets_landmarks_are_read(tmp_path):
    landmarks = read_landmarks(table(tmp_path, "Masts\nID;X (m);Y (m)\nSüd;1,5;-2\n", "utf-16"))
    assert {name: position.tolist() for name, position in landmarks.items()} == {"Süd": [1.5, -2]}


@pytest.mark.parametrize(
    ("rows", "cause"), [("", "no rows"), ("a,1,2\na,3,4", "line 3.*twice"), ("a,1,", "y is missing")]
)
def test_bad_landmarks_are_refused(tmp_path, rows, cause):
    with pytest.raises(KrpError, match=cause):
        read_landmarks(table(tmp_path, "id,x,y\n" + rows))


def test_sightings_are_grouped_by_time_and_strangers_are_skipped_aloud(tmp_path):
    with pytest.warns(KrpWarning, match="'pole'"):
        first, second = sightings(tmp_path, "2,mast,5,0.1\n1,7,6,-0.2\n1,pole,1,0\n2,7,7,0.3")
    assert (first.t, first.ranges.tolist(), first.angles.tolist()) == (1, [6], [-0.2])
    assert second.landmarks.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("rows", "cause"), [("1,mast,-5,0", "negative"), ("1,mast,5,45", "radians"), ("1,pole,5,0", "known landmark")]
)
def test_bad_sightings_are_refused(tmp_path, rows, cause):
    with pytest.raises(KrpError, match=cause):
        sightings(tmp_path, rows)


def test_each_sighting_gets_the_odometry_of_its_time_and_none_comes_early(tmp_path):
    wifi, seen = WifiScan(0, {}), sightings(tmp_path, "-1,mast,4,0\n0.25,mast,5,0\n1,mast,6,0\n9,mast,7,0")
    first, *rest = with_sightings([wifi, *ticks(0, 1, 2)], seen)
    assert first is wifi
    assert [(e.t, e.odom[0], e.ranges.tolist()) for e in rest] == [
        (0, 0, []),
        (0.25, 0.5, [5]),
        (1, 2, [6]),
        (2, 4, []),
    ]


def test_sightings_on_another_clock_are_refused(tmp_path):
    with pytest.raises(KrpError, match="bag's clock"):
        list(with_sightings(ticks(100, 101), sightings(tmp_path, "1,mast,5,0")))
