from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.radio_site import random_places, scans_at, trained_office

from krp_localization.cli.main import main
from krp_localization.formats.maps import write_map
from krp_localization.formats.model import write_model
from krp_localization.formats.surveys import write_survey
from krp_localization.formats.tables import read_table
from krp_localization.radio.survey import Survey
from krp_localization.simulation.office import office


@pytest.fixture(autouse=True)
def run(tmp_path, monkeypatch):
    """Twenty scans, of which the last repeats the one before."""
    world, _, model = trained_office()
    monkeypatch.chdir(tmp_path)
    write_map(world.grid, "map.yaml")
    write_model("model.npz", model)
    places = random_places(world, 19)
    run = Survey.from_scans(scans_at(world, places), places).part(np.r_[:19, 18])
    return replace(run, times=1000.0 + np.arange(20))


def krp_locate(words):
    """The exit status, or the line of an expected failure."""
    with pytest.raises(SystemExit) as end:
        main(["locate", *words.split()])
    return end.value.code


@pytest.mark.parametrize("words", ["run.bag --map map.yaml", "run.csv"])
def test_writes_a_row_for_each_scan(run, words):
    write_survey(words.split()[0], run)
    assert krp_locate(f"{words} --model model.npz -o fixes.csv") == 0
    assert Path("fixes.csv").read_text().startswith("t,x,y,radius_95,heard\n")
    fixes = read_table("fixes.csv", ("t", "x", "y")).numbers("t", "x", "y", "heard")
    assert fixes[:, 0].tolist() == run.times.tolist()
    assert np.linalg.norm(fixes[:, 1:3] - run.positions, axis=1).mean() < 1.5  # the office's error is about 1 m
    assert fixes[:, 3].tolist() == np.isfinite(run.levels).sum(axis=1).tolist()


def test_warns_of_another_map_and_of_scans_without_a_known_access_point(run, capsys):
    write_map(office(2), "other.yaml")
    Path("run.csv").write_text(f"t,x,y,bssid,dbm\n1,0,0,{run.addresses[0]},-60\n2,0,0,stranger,-60\n")
    assert krp_locate("run.csv --map other.yaml --model model.npz -o fixes.csv") == 0
    first, second = capsys.readouterr().err.splitlines()
    assert "another map" in first
    assert "1 of 2 scans have no known access point" in second


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("elsewhere.csv --model model.npz -o fixes.csv", "no scan of elsewhere.csv has an access point"),
        ("elsewhere.csv --model map.yaml -o fixes.csv", "not a radio model"),
        ("missing.bag --model model.npz -o fixes.csv", "missing.bag"),
        ("elsewhere.csv --model model.npz -o model.npz", "is also an input"),
    ],
)
def test_an_expected_failure_is_one_line(words, cause):
    Path("elsewhere.csv").write_text("x,y,stranger\n0,0,-60\n")
    assert cause in krp_locate(words)
    assert not Path("fixes.csv").exists()
