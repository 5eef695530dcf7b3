"""`krp replay BAG` with no truth: what it says of the run, of the map and of the localizer that was recorded."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import small_office
from support.recorded_office import KIDNAPPED_AT, PUT_RIGHT_AT, believed_poses, map_message, recording, write_recording
from support.ros2_bags import records, write_mcap
from support.scripted_bags import amcl_pose, drive, write_script
from support.small_worlds import box_room

from krp_localization.cli.main import main
from krp_localization.formats.maps import write_map
from krp_localization.formats.surveys import write_survey
from krp_localization.formats.tracks import read_track
from krp_localization.geometry import compose

TRUE_POSES = small_office.drive()[1].poses
NOWHERE = np.full_like(TRUE_POSES, np.nan)


@pytest.fixture
def krp(tmp_path, monkeypatch, capsys):
    """Runs a command, and gives what it printed or its error."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as end:
            main(line.split())
        return end.value.code or "".join(capsys.readouterr())

    return run


def numbers(pattern, text):
    return [float(number) for number in re.search(pattern.replace("#", r"(-?[\d.]+)"), text).groups()]


def test_a_bag_alone_is_enough_and_nothing_is_written(krp, tmp_path):
    write_recording("run.bag")
    said = krp("replay run.bag")
    assert numbers(r"localized +#% of the run", said)[0] > 80 and numbers(r"laser fit +#%", said)[0] > 80
    assert numbers(r"alarms +1\n +# s .*another place fits", said)[0] == pytest.approx(KIDNAPPED_AT, abs=2)
    assert numbers("end pose +x #, y #", said) == pytest.approx(TRUE_POSES[299, :2], abs=0.2)
    assert "--beside recorded" in said and "not fit" not in said
    assert [path.name for path in tmp_path.iterdir()] == ["run.bag"]


def test_what_the_bag_lacks_is_named_and_not_suggested(krp):
    write_script("bare.bag", [*drive(), (0, "/move_base/global_costmap/costmap", map_message(box_room()))])
    assert "has no map; give one with --map" in krp("replay bare.bag")
    write_recording("run.bag", NOWHERE, seconds=(0, 3))
    assert "--beside recorded" not in krp("replay run.bag")
    assert "holds no localizer" in krp("replay run.bag --beside recorded")
    assert "only the method fused" in krp("replay run.bag --beside recorded --method mcl")


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_wrong_resolution_does_not_fit_and_the_right_one_is_named(krp, factor):
    grid = small_office.world().grid
    write_recording("run.bag", seconds=(0, 30))
    write_map(replace(grid, resolution=grid.resolution * factor), "map.yaml")
    said = krp("replay run.bag --map map.yaml")
    assert "does not fit" in said and "several places" not in said
    assert f"fits at a resolution of {grid.resolution:g} m" in said


def test_on_the_map_of_another_place_the_recorded_localizer_is_not_blamed(krp):
    write_recording("run.bag", seconds=(0, 30))
    write_map(box_room(), "map.yaml")
    said = krp("replay run.bag --map map.yaml --beside recorded")
    assert "does not fit" in said and "cannot be judged" in said and "several places" not in said


@pytest.mark.parametrize("source", ["tf", "topic"])
def test_the_recorded_localizer_is_judged(krp, source):
    write_recording("run.bag", source=source)
    said = krp("replay run.bag --beside recorded -o track.csv")
    pattern = "# s  # m off for # s; noticed after # s; after # s the robot was found at x #, y #"
    start, metres, seconds, noticed, found, *place = numbers(pattern, said)
    assert "was wrong once" in said and noticed < 1
    assert (start, start + seconds) == pytest.approx((KIDNAPPED_AT, PUT_RIGHT_AT), abs=0.5)
    assert metres == pytest.approx(np.hypot(*(believed_poses() - TRUE_POSES)[:, :2].T).max(), abs=0.7)
    assert place == pytest.approx(TRUE_POSES[round(5 * (start + found)), :2], abs=0.3)

    track = read_track("track.csv")
    assert set(track.states[220:255]) == {"lost"} and set(track.states[270:]) == {"localized"}
    assert track.poses[205:255] == pytest.approx(believed_poses()[205:255], abs=0.01)
    assert not re.search("ignores|waiting for the localizer|was sent", said)


def test_a_ros_2_bag_gives_the_same_judgement(krp, tmp_path):
    write_recording("run.bag", seconds=(35, 55))
    write_mcap(tmp_path / "run.mcap", records(recording(seconds=(35, 55))))
    said = krp("replay run.mcap --beside recorded")
    assert "was wrong once" in said and said.replace("mcap", "bag") == krp("replay run.bag --beside recorded")


def test_a_slow_drift_is_dated_from_when_it_became_wrong(krp):
    drift = np.clip(np.arange(len(TRUE_POSES)) / 5 - 10, 0, None)[:, None] * (0.2, 0, 0)
    write_recording("run.bag", TRUE_POSES + drift, seconds=(0, 25))
    assert numbers("# s  # m off", krp("replay run.bag --beside recorded")) == pytest.approx((15, 3), abs=0.6)


def test_a_localizer_that_starts_without_a_pose_is_no_alarm(krp):
    write_recording("run.bag", np.vstack([NOWHERE[:50], TRUE_POSES[50:]]), seconds=(0, 20))
    said = krp("replay run.bag --beside recorded -o track.csv")
    assert "alarms     none" in said and "was wrong" not in said
    assert set(read_track("track.csv").states) == {"recovering", "localized"}


def test_a_localizer_that_dies_is_an_alarm(krp):
    write_recording("run.bag", np.vstack([TRUE_POSES[:50], NOWHERE[50:]]), seconds=(0, 20))
    assert numbers("# s  the localizer gives no pose", krp("replay run.bag --beside recorded"))[0] > 10


def test_an_operator_s_pose_in_the_bag_counts_as_it_would_on_the_robot(krp):
    write_recording("run.bag", seconds=(0, 2), extra=[(0.1, "/initialpose", amcl_pose(0, TRUE_POSES[0]))])
    assert numbers("first at # s", krp("replay run.bag --beside recorded")) == [0.2]


def test_kidnap_warns_of_poses_that_do_not_fit_the_map(krp):
    kidnap = "bag kidnap run.bag -n 1 --piece 5 --min-distance 0.5 -o"
    write_recording("run.bag", TRUE_POSES, seconds=(0, 30))
    assert "not fit" not in krp(f"{kidnap} right.bag")
    write_map(box_room(), "map.yaml")
    write_survey("survey.csv", small_office.survey())
    assert "do not fit the map map.yaml" in krp(f"{kidnap} site --map map.yaml --survey survey.csv")

    turned = compose(TRUE_POSES, np.array([1.0, 1.0, 0.8]))
    write_recording("run.bag", np.vstack([TRUE_POSES[:75], turned[75:]]), seconds=(0, 30))
    assert numbers(r"do not fit the map in the bag .*?\(# to", krp(f"{kidnap} wrong.bag"))[0] == pytest.approx(
        15, abs=2
    )
    write_recording("run.bag", np.vstack([turned[:40], TRUE_POSES[40:]]), seconds=(0, 30))
    assert "not fit" not in krp(f"{kidnap} late.bag")
