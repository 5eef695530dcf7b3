import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from PIL import Image

from krp_localization.cli.main import main
from krp_localization.evaluation.scores import score
from krp_localization.formats.tracks import read_track, read_truth


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The folder, and what was printed."""
    folder = tmp_path_factory.mktemp("demo") / "my [red] demo"
    command = [sys.executable, "-m", "krp_localization", "demo", "-o", folder]
    return folder, subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_recovers_every_kidnapping_and_says_so(demo):
    folder, printed = demo
    figures = score(read_truth(folder / "kidnaps.truth.csv"), read_track(folder / "track.csv"))
    assert (figures["recovered"], figures["false_alarms"]) == (6, 0)
    assert f"Recovered 6 of 6. Median time: {figures['recover_median_s']:.1f} s." in printed
    assert "nan" not in printed.split()


def test_leaves_a_picture_and_a_page(demo):
    with Image.open(demo[0] / "recovery.png") as picture:
        assert len(picture.getcolors(10**6)) > 50
    assert '"recovered":6' in (demo[0] / "kidnaps.html").read_text()
    assert '"reason":"looking around: ' in (demo[0] / "report.html").read_text()


def test_a_kidnapped_robot_looks_around_and_arrives(demo):
    told = re.search(r"looked around for (.*) m, .* stopped (.*) m from its goal. Bumps: 0", demo[1])
    assert float(told[1]) > 0.5
    assert float(told[2]) < 0.5


@pytest.mark.parametrize("name", ["replay", "locate", "train", "bench"])
def test_the_commands_it_suggests_run(demo, name):
    suggested = [shlex.split(line)[3:] for line in demo[1].split("Try next:\n")[1].splitlines()]
    (arguments,) = (words for words in suggested if words[0] == name)
    shortened = ["--method", "wifi_argmax", "--run", "clean"] if name == "bench" else []
    with pytest.raises(SystemExit) as end:
        main(arguments + shortened)
    assert end.value.code == 0


def test_never_overwrites_a_users_own_site(tmp_path):
    (tmp_path / "map.yaml").write_text("mine")
    with pytest.raises(SystemExit, match=r"would overwrite .*map\.yaml"):
        main(["demo", "-o", str(tmp_path)])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_rides_a_lift_and_never_trusts_the_wrong_floor(demo):
    folder = demo[0] / "building"
    truth, track = read_truth(folder / "lift.truth.csv"), read_track(folder / "track.csv")
    assert (truth.floors[0], track.floors[-1], track.states[-1]) == ("1", "3", "localized")
    assert "From floor 1 to floor 3." in demo[1]
    assert "Trusted but wrong: 0.0 s." in demo[1]
    assert '"label":"new' in (folder / "report.html").read_text()  # the docs show map changes on this run


def test_the_building_is_a_site_on_which_methods_without_floors_are_left_out(demo, tmp_path):
    site = shutil.copytree(demo[0] / "building", tmp_path / "site", ignore=shutil.ignore_patterns("model.npz"))
    methods = ["--method", "fused", "--method", "mcl", "--given-start"]
    command = [sys.executable, "-m", "krp_localization", "bench", site, *methods, "-o", tmp_path]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "leaving out mcl" in " ".join(said.split())
    (result,) = json.loads((tmp_path / "results.json").read_text())["results"]
    assert (result["method"], result["recovered"], result["start_s"]) == ("fused", 1, 0)
