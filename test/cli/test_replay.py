import json
import math
import shutil
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
from support import small_office
from support.scripted_bags import link, write_script
from support.small_worlds import box_room
from support.sonar_robot import echo, joints

from krp_localization.bags.writer import write_run, write_survey_bag
from krp_localization.cli.main import main
from krp_localization.events import LaserScan
from krp_localization.formats.maps import write_map
from krp_localization.formats.model import write_model
from krp_localization.formats.tables import write_table
from krp_localization.formats.tracks import Truth, read_track, write_truth
from krp_localization.geometry import between

SCANS = 100
TRUTH = small_office.drive()[1]
START = " ".join(map(str, TRUTH.poses[0]))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    events = [event for event in small_office.drive()[0] if event.t <= TRUTH.times[SCANS - 1]]
    write_run(folder / "run.bag", events)
    write_run(folder / "half.bag", events[: len(events) // 2])
    write_run(folder / "deaf.bag", [event for event in events[:20] if isinstance(event, LaserScan)])
    write_truth(folder / "truth.csv", Truth(TRUTH.times[:SCANS], TRUTH.poses[:SCANS], TRUTH.segments[:SCANS]))
    write_map(small_office.world().grid, folder / "map.yaml")
    write_model(folder / "model.npz", small_office.radio_map())
    write_survey_bag(folder / "survey.bag", small_office.survey())
    return folder


@pytest.fixture(autouse=True)
def site(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "site"))
    return tmp_path / "site"


def krp_replay(arguments):
    """The exit code or message. Later options override the map and the output given here."""
    with pytest.raises(SystemExit) as end:
        main(["replay", "--map", "map.yaml", "-o", "track.csv", *arguments.split()])
    return end.value.code


def last_error():
    return math.dist(read_track("track.csv").poses[-1, :2], TRUTH.poses[SCANS - 1, :2])


def test_the_default_writes_a_row_per_scan_the_scores_and_a_report(site, capsys):
    assert krp_replay("run.bag --model model.npz --truth truth.csv --report run.html") == 0
    assert read_track("track.csv").times == pytest.approx(TRUTH.times[:SCANS], abs=1e-5)
    printed = capsys.readouterr()
    assert json.loads(printed.out)["rmse_m"] < 0.1 and "warning" not in printed.err
    assert json.loads(printed.out).keys() >= {"misled_s", "longest_misled_s"}
    assert "run.bag, method fused" in (site / "run.html").read_text()


@pytest.mark.parametrize("method", ["fused", "mean_weight", "dual_mcl"])
def test_a_row_depends_on_neither_the_future_nor_the_truth(site, method):
    assert krp_replay(f"run.bag --model model.npz --method {method} --truth truth.csv") == 0
    assert krp_replay(f"half.bag --model model.npz --method {method} -o half.csv") == 0
    assert (site / "track.csv").read_text().startswith((site / "half.csv").read_text())


def test_without_a_model_it_works_by_laser_and_says_so(capsys):
    assert krp_replay(f"run.bag --initial-pose {START}") == 0
    assert "laser only" in capsys.readouterr().err and last_error() < 0.1


def test_a_model_without_wifi_scans_is_pointed_out(capsys):
    assert krp_replay("deaf.bag --model model.npz") == 0
    assert "no WiFi scans" in capsys.readouterr().err


def test_each_sensor_model_setting_and_seed_gives_a_track_of_its_own(site):
    tracks = set()
    for options in ("", "--sensor beam", "--sensor map_correlation", "--set odom_model_type=diff", "--seed 1"):
        assert krp_replay(f"run.bag --method mcl --particles 200 --initial-pose {START} {options}") == 0
        assert last_error() < 0.2  # two of laser_sigma_hit
        tracks.add((site / "track.csv").read_text())
    assert len(tracks) == 5


def test_the_wifi_baseline_takes_a_survey():
    assert krp_replay("run.bag --method nearest_neighbours --survey survey.bag") == 0
    assert last_error() < 4  # a room's width


def test_landmarks_put_right_a_wrong_start_pose():
    masts = np.array([[0.0, 0.0, 0.0], [11.0, 1.0, 0.0], [5.0, 12.0, 0.0]])
    write_table("masts.csv", ["id", "x", "y"], [(k, x, y) for k, (x, y, _) in enumerate(masts)])
    seen = [(t, k, *between(pose, mast)) for t, pose in zip(TRUTH.times, TRUTH.poses) for k, mast in enumerate(masts)]
    write_table(
        "seen.csv",
        ["t", "id", "range", "bearing"],
        [(t, k, math.hypot(x, y), math.atan2(y, x)) for t, k, x, y, _ in seen],
    )
    options = "--sensor landmarks --landmarks masts.csv --sightings seen.csv --inject landmark"
    assert krp_replay(f"run.bag --method augmented {options} --initial-pose 1 11 0") == 0
    assert last_error() < 0.2  # landmark_sigma_range


def test_a_sonar_and_wheel_encoders_are_enough_to_follow_a_wall():
    write_map(box_room(), "room.yaml")
    script = [(0, "/tf_static", link(0, "base_link", "sonar", (0, 0, -math.pi / 2)))]
    for t in np.arange(0, 10.1, 0.2):
        script += [(t, "/joint_states", joints(t, l=5 * t, r=5 * t)), (t + 0.01, "/sonar", echo(t, 1.0))]
    write_script("sonar.bag", script)
    assert (
        krp_replay(
            "sonar.bag --map room.yaml --method mcl --sensor sonar --wheels l r 0.2 0.4 --initial-pose 1 1.3 0.1"
        )
        == 0
    )
    # The wall corrects y and the heading. Nothing corrects x, which is as unsure as the start pose.
    assert (abs(read_track("track.csv").poses[-1] - (6, 1, 0)) < (0.25, 0.08, 0.05)).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.bag", "absent.bag"),
        ("map.yaml", "not a ROS 1 bag"),
        ("survey.bag", "no LaserScan topic"),
        ("run.bag --map absent.yaml", "absent.yaml"),
        ("run.bag --model run.bag", "run.bag"),
        ("run.bag --truth absent.csv", "absent.csv"),
        ("run.bag --scan-topic front", "it has /scan"),
        ("run.bag --rssi-topic wifi", "it has /rssi"),
        ("run.bag --odom-topic wheels", "it has /odom"),
        ("run.bag --odom-frame world", "world"),
        ("run.bag --base-frame body", "body"),
        ("run.bag --method dual_mcl", "--model"),
        ("run.bag --sensor beam", "--sensor is for mcl"),
        ("run.bag --method mcl --sensor radar", "radar"),
        ("run.bag --method mcl --sensor landmarks", "all three"),
        ("run.bag --method augmented --inject landmark", "--sensor landmarks"),
        ("run.bag --method mean_weight --model model.npz --threshold -1", "threshold"),
        ("run.bag --set beams", "NAME=VALUE"),
        ("run.bag --initial-pose 0 nan 0", "start pose"),
        ("run.bag -o run.bag", "also an input"),
        ("run.bag -o map.pgm", "also an input"),
        ("run.bag --truth truth.csv --report truth.csv", "also an input"),
        ("run.bag --report track.csv", "both the track and the report"),
    ],
)
def test_a_failure_is_one_line_and_leaves_every_file_as_it_was(site, arguments, cause):
    before = {path: path.read_bytes() for path in site.iterdir()}
    message = krp_replay(arguments)
    assert cause in message and "\n" not in message
    assert {path: path.read_bytes() for path in site.iterdir()} == before


def test_the_default_method_loads_nothing_heavy_that_it_does_not_use():
    command = "-X importtime -m krp_localization replay half.bag --map map.yaml --model model.npz -o track.csv"
    imports = subprocess.run([sys.executable, *command.split()], capture_output=True, text=True, check=True).stderr
    modules = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "numba" in modules and not modules & {"GPy", "matplotlib", "rospy", "krp_localization.filters.mcl"}


def test_beside_mcl_the_track_has_that_localizers_pose(capsys):
    assert not krp_replay(f"run.bag --method mcl --initial-pose {START} --particles 300")
    alone = read_track("track.csv")
    assert not krp_replay(f"run.bag --model model.npz --beside mcl --initial-pose {START} --particles 300")
    assert "mcl was sent 0 pose(s)" in capsys.readouterr().err
    np.testing.assert_array_equal(read_track("track.csv").poses, alone.poses)
    assert "choose from mcl" in krp_replay("run.bag --beside amcl")
    assert "only fused and mean_weight" in krp_replay("run.bag --beside mcl --method augmented")


def test_running_out_of_memory_is_one_line(monkeypatch):
    monkeypatch.setattr("krp_localization.cli.replay_inputs.read_building", lambda _: np.empty(2**60, np.int8))
    assert "out of memory" in krp_replay("run.bag")


@pytest.mark.parametrize("method", ["fused", "mean_weight"])
def test_a_model_of_another_map_is_warned_of_once_beside_mcl(capsys, method):
    write_map(replace(small_office.world().grid, origin=(0.5, 0.0)), "moved.yaml")
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert krp_replay(f"half.bag --map moved.yaml --model model.npz --beside mcl --method {method}") == 0
    assert capsys.readouterr().err.count("trained on another map") == 1
