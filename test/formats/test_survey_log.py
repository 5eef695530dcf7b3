import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from support.damage import damaged, read_or_refuse

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import WifiScan
from krp_localization.formats.survey_log import SurveyLog, read_log_entries
from krp_localization.formats.surveys import read_survey

VERSION_1 = (Path(__file__).parent / "data" / "survey-v1.jsonl").read_bytes()
VERSION_2 = (Path(__file__).parent / "data" / "survey-v2.jsonl").read_bytes()
SCAN = WifiScan(5.0, {"aa": -60.0})


def test_a_killed_recorder_has_saved_every_scan(tmp_path):
    program = """if True:
        import os, sys
        from krp_localization.formats.survey_log import SurveyLog, WifiScan
        log = SurveyLog(sys.argv[1])
        for t in range(3):
            log.append(WifiScan(t, {"aa": -60}), (t, 0))
        os.kill(os.getpid(), 9)"""
    assert subprocess.run([sys.executable, "-c", program, tmp_path / "log"]).returncode == -signal.SIGKILL
    assert read_survey(tmp_path / "log").times.tolist() == [0, 1, 2]


def test_a_full_disk_loses_only_the_scan_that_did_not_fit(tmp_path):
    log = SurveyLog(tmp_path / "log")
    log.append(SCAN, (1, 0))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (log.path.stat().st_size + 10, limits[1]))
    try:
        with pytest.raises(KrpError, match="the scans so far are safe"):
            log.append(SCAN, (2, 0))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    log.append(SCAN, (3, 0))
    log.close()
    assert read_survey(log.path).positions[:, 0].tolist() == [1, 3]


def test_the_version_rises_with_the_first_floor(tmp_path):
    log = SurveyLog(tmp_path / "log")
    log.append(SCAN, (1, 0))
    assert log.path.read_bytes().split(b"\n")[0] == VERSION_1.split(b"\n")[0]
    log.append(SCAN, (2, 0), 'Büro "2"\n(west)')
    log.close()
    assert log.path.read_bytes().split(b"\n")[0] == VERSION_2.split(b"\n")[0]
    assert read_log_entries(log.path) == [(SCAN, (1, 0), ""), (SCAN, (2, 0), 'Büro "2"\n(west)')]


def test_a_stored_log_with_floors_opens_whole(tmp_path):
    (tmp_path / "log").write_bytes(VERSION_2)
    assert read_log_entries(tmp_path / "log") == [
        (WifiScan(10.0, {"aa:00:00:00:00:01": -50.0}), (1.5, 2.0), "3"),
        (WifiScan(70.0, {"aa:00:00:00:00:01": -71.5}), (1.5, 2.5), "Büro"),
    ]


def test_an_existing_file_is_not_replaced(tmp_path):
    (tmp_path / "log").write_text("yesterday")
    with pytest.raises(KrpError, match="exists already"):
        SurveyLog(tmp_path / "log")
    assert (tmp_path / "log").read_text() == "yesterday"


@pytest.mark.parametrize("tail", [b"", b"\0" * 40])
def test_a_last_line_cut_short_is_left_out(tmp_path, tail):
    (tmp_path / "log").write_bytes(VERSION_1[:-9] + tail)
    with pytest.warns(KrpWarning, match="ends in the middle of a scan"):
        assert read_survey(tmp_path / "log").times.tolist() == [10]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (VERSION_1.replace(b'"version":1', b'"version":3'), "has version 3, and this release reads 1 and 2"),
        (VERSION_2.replace(b'"floor":"3"', b'"floor":["3"]'), "line 2: this is not a scan"),
        (VERSION_1.replace(b'"x":1.5', b'"x":NaN'), "line 2: this is not a scan"),
        (VERSION_1.split(b"\n")[0], "has no scan"),
        (b'{"image": "map.pgm"}', "not a survey that record_data wrote"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, data, cause):
    (tmp_path / "log").write_bytes(data)
    with pytest.raises(KrpError, match=cause):
        read_survey(tmp_path / "log")


@given(data=damaged(VERSION_1))
def test_any_damage_gives_a_survey_or_one_line(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "damaged.jsonl"
    path.write_bytes(data)
    survey = read_or_refuse(read_survey, path)
    assert survey is None or 1 <= len(survey.times) <= 2


@pytest.mark.parametrize("floor", ["3.0", 3.0, 3])
def test_a_floor_is_named_as_in_a_table(tmp_path, floor):
    log = SurveyLog(tmp_path / "log")
    log.append(SCAN, (1, 0), floor)
    log.close()
    assert read_survey(log.path).floors.tolist() == read_survey(log.path, floor="3,0").floors.tolist() == ["3"]
