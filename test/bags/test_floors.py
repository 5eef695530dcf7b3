import numpy as np
import pytest
from support.scripted_bags import T0, drive, floors, write_script

from krp_localization.bags.file import Bag
from krp_localization.bags.floors import recorded_floors
from krp_localization.bags.runs import read_wifi
from krp_localization.bags.summary import summary_lines
from krp_localization.bags.writer import write_survey_bag
from krp_localization.events import WifiScan
from krp_localization.radio.survey import Survey


def floors_at(path, *times):
    with Bag(path) as bag:
        found = recorded_floors(bag, np.array(times))
    return None if found is None else found.tolist()


@pytest.mark.parametrize("recorder_error", [0.0, 300.0])
def test_the_floor_is_known_except_around_a_change(tmp_path, recorder_error):
    script = drive(12) + floors((0.5, "3"), (3.0, "3.0"), (6.0, "Büro"))
    path = write_script(tmp_path / "ride.bag", script, recorder_error)
    assert floors_at(path, *(T0 + np.array([0, 3, 5.5, 6.5, 8]))) == ["3", "3", "", "", "Büro"]
    assert "floors    '3', 'Büro', from /localization_floor" in summary_lines(path)


def test_what_the_surveyor_said_counts_before_the_localizer(tmp_path):
    script = drive() + floors((0.5, "3")) + floors((0.5, "4"), topic="/survey_floor")
    assert floors_at(write_script(tmp_path / "survey.bag", script), T0 + 2) == ["4"]


def test_a_bag_without_floors_names_none(tmp_path):
    assert floors_at(write_script(tmp_path / "plain.bag", drive() + floors((0.5, ""))), T0) is None


def test_a_written_survey_keeps_the_floor_of_every_scan(tmp_path):
    names = ["3", "3", "5", "3", "5", "5"]
    scans = [WifiScan(t, {"aa": -50.0 - n}) for n, t in enumerate([1, 2, 2.1, 2.2, 0, 1])]
    write_survey_bag(tmp_path / "survey.bag", Survey.from_scans(scans, np.zeros((6, 2)), names))
    assert floors_at(tmp_path / "survey.bag", *(scan.t for scan in read_wifi(tmp_path / "survey.bag"))) == names
