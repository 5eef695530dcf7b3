import re
from pathlib import Path

import pytest
import yaml

from krp_localization.errors import KrpError
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime.parameters import (
    MclParameters,
    RecoveryParameters,
    checked,
    checked_settings,
    mistyped,
)

REPOSITORY = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize(
    ("values", "nearest"),
    [
        ({"scan_topc": "front"}, "scan_topic"),
        ({"engine": {"confidnce": 0.9}}, "engine/confidence"),
        ({"confidence": 0.9}, "engine/confidence"),
        ({"max_particle": 9}, "max_particles"),
    ],
)
def test_a_mistyped_name_gets_the_nearest(values, nearest):
    (warning,) = mistyped(values, "/node/")
    assert warning.endswith(f"did you mean {nearest}?")


def test_the_parameters_of_amcl_and_of_every_launch_file_pass():
    values = {"laser_likelihood_max_dist": 2.0, "gui_publish_rate": 10, "engine": {"confidence": 0.9}}
    for config in (REPOSITORY / "config" / f"{name}.yaml" for name in ("amcl", "default", "youbot")):
        values.update(yaml.safe_load(config.read_text()))
    for launch in set(REPOSITORY.glob("launch/*.launch")) - {REPOSITORY / "launch" / "simulation.launch"}:
        values.update(dict.fromkeys(re.findall(r'<param name="(\w+)"', launch.read_text())))
    assert list(mistyped(values, "/node/")) == []


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"nsamples": 0}, "/node/nsamples must be greater than or equal to 1, not 0"),
        ({"nsamples": True}, "nsamples must be a whole number, not True"),
        ({"strategy": "psychic"}, "strategy must be fused or mean_weight, not 'psychic'"),
        ({"extra_scan_topics": "rear"}, "extra_scan_topics must be a list"),
        ({"extra_scan_topics": [["rear"]]}, "extra_scan_topics must hold text"),
        ({"rssi_weightmean_krp_thres": float("inf")}, "must be a finite number"),
        ({"engine": 3}, "engine must be a group of settings"),
    ],
)
def test_a_bad_value_is_refused_in_one_line(values, complaint):
    with pytest.raises(KrpError, match=re.escape(complaint)):
        checked(RecoveryParameters, values, "/node/")


def test_numbers_stand_for_text_and_frames_lose_their_slash():
    given = checked(RecoveryParameters, {"map_file": 2019, "nsamples": 500.0, "base_frame_id": "/base"}, "")
    assert (given.map_file, given.nsamples, given.frames.base) == ("2019", 500, "base")


def test_settings_keep_their_own_checks():
    assert checked_settings(EngineSettings, {"confidence": 0.9}, "").confidence == 0.9
    with pytest.raises(KrpError, match="confidence"):
        checked_settings(EngineSettings, {"confidence": 2}, "")


def test_mcl_has_a_start_pose_only_if_some_of_it_is_given():
    assert checked(MclParameters, {"initial_cov_xx": 1}, "").start is None
    assert checked(MclParameters, {"initial_pose_y": 2}, "").start[0].tolist() == [0, 2, 0]
