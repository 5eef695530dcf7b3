import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.damage import damaged, read_or_refuse

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.formats.surveys import read_scans, read_survey

pytestmark = pytest.mark.filterwarnings("error")
LONG = "t,x,y,bssid,dbm\n0,1.5,2,a,-60\n0,1.5,2,b,-70.5\n1,3,4,b,-80\n"
WIDE = "x,y,a,b\n1.5,2,-60,-70.5\n3,4,,-80\n"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "survey.txt"

    def write(text):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


def assert_the_survey(survey):
    assert (survey.times.tolist(), survey.positions.tolist()) == ([0, 1], [[1.5, 2], [3, 4]])
    assert survey.addresses == ("a", "b")
    np.testing.assert_array_equal(survey.levels, [[-60, -70.5], [np.nan, -80]])


@given(
    st.sampled_from([LONG, WIDE]),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (", ", ".")]),
    st.sampled_from([str.lower, str.upper]),
    st.sampled_from(["", "Survey, floor 2\n\n", "\n"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_every_dialect_of_either_form_reads_alike(table, text, marks, case, title, line_end, encoding):
    text = title + case(text).translate({ord(","): marks[0], ord("."): marks[1]})
    assert_the_survey(read_survey(table(text.replace("\n", line_end).encode(encoding))))


@pytest.mark.parametrize(
    "text",
    [
        *(WIDE.replace(",,", f",{unheard},") for unheard in ("100", "-200", "0", "NaN", "100.0")),
        WIDE.replace("-60", "-60 dBm"),
        ",t,x,y,z,yaw,a,b,never\n0,0,1.5,2,1,-90,-60,-70.5,100\n1,1,3,4,1,-45,,-80,100",
        "Time,X,Y,MAC,SSID,RSSI\n0,1.5,2,a,home,-59\n0,1.5,2,a,home,-61\n0,1.5,2,b,,-70.5\n1,3,4,b,,-80\n1,3,4,a,,100",
        pytest.param("t,x,y,bssid,dbm\n1,3,4,a,\n0,1.5,2,a,-60\n1,3,4,b,-80\n0,1.5,2,b,-70.5", id="by address"),
        pytest.param("x,y,bssid,dbm\n1.5,2,a,-60\n1.5,2,b,-70.5\n3,4,b,-80", id="long without time"),
    ],
)
def test_other_spellings_read_alike(table, text):
    assert_the_survey(read_survey(table(text)))


def test_columns_without_levels_are_left_out_aloud(table):
    with pytest.warns(KrpWarning, match="hold no levels in dBm: room, tilt"):
        assert_the_survey(read_survey(table("x,y,a,b,room,tilt\n1.5,2,-60,-70.5,hall,-0.1\n3,4,,-80,lab,-2")))


def test_addresses_are_spelled_as_a_scanner_spells_them(table):
    assert read_survey(table("x,y,AA-BB-CC-00-11-22\n0,0,-50")).addresses == ("aa:bb:cc:00:11:22",)


def test_scans_to_locate_need_no_position_and_keep_their_empty_rows(table):
    scans = list(read_scans(table("t,a\n7,-60\n8,\n9,-62")))
    assert [(scan.t, scan.levels) for scan in scans] == [(7, {"a": -60}), (8, {}), (9, {"a": -62})]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (WIDE.replace("-80", "-8o"), "line 3: b is '-8o', not a level in dBm"),
        (LONG.replace("-80", "56"), "line 4: dbm is '56', not a level in dBm"),
        (LONG.replace("3,4,b", "3,4,"), "line 4: bssid is missing"),
        (LONG.replace("1,3,4", "1,,4"), "line 4: x is missing"),
        (LONG[:-7], "line 4: the row has 3 of 5 cells"),
        (WIDE + "5,6,-60", "line 4: the row has 3 of 4 cells"),
        (LONG.replace("dbm", "quality"), "needs columns bssid and dbm"),
        (LONG.replace("bssid", "ssid"), "needs columns bssid and dbm"),
        ("x,y,a\n1,2,56", "no level in dBm"),
        ("t,x,y,yaw,state\n1,2,3,0,lost", "no level in dBm"),
        ("x,y,a\n", "has no scan"),
        ("image: map.pgm", "is not a survey table"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(table, text, cause):
    with pytest.raises(KrpError, match=cause):
        read_survey(table(text))


@given(st.one_of(damaged(LONG.encode()), damaged(WIDE.encode()), st.text().map(lambda text: "x,y,a\n" + text)))
def test_any_damage_gives_a_survey_or_one_line(table, data):
    survey = read_or_refuse(read_survey, table(data))
    assert survey is None or (np.isfinite(survey.positions).all() and np.nanmax(survey.levels) < 0)
