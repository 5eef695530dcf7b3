import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def load(name, run_name=None):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name=run_name)


def test_100_particles_find_the_place_in_the_corridor_and_never_claim_a_wrong_one():
    run = load("sonar_corridor")["run"]
    found = 0
    for seed in range(10):
        errors, sure = np.array([(abs(e.pose[0] - x), e.state == "localized") for x, e in run(seed)]).T
        assert not sure[0] and not sure[errors > 1].any()
        found += errors[-1] < 0.3  # a third of a door
    assert found >= 9  # so few particles now and then die out at the right place


@pytest.mark.parametrize("seed", range(3))
def test_only_augmented_mcl_survives_the_landmark_kidnapping(seed):
    run = load("landmark_kidnapping")["run"]
    (plain_error, plain), (error, augmented) = run(False, seed)[-1], run(True, seed)[-1]
    assert plain_error > 10 and plain.state == "lost"
    assert error < 0.5 and augmented.state == "localized"  # landmark_sigma_range


@pytest.mark.parametrize("name", ["sonar_corridor", "landmark_kidnapping"])
def test_an_example_prints_its_story(name, capsys):
    load(name, "__main__")
    assert "localized" in capsys.readouterr().out.splitlines()[-1]


def test_another_program_recovers_the_robot_where_ros_cannot_be_imported(monkeypatch, capsys):
    for module in ("rospy", "rosbag", "rosbags", "tf2_ros"):
        monkeypatch.setitem(sys.modules, module, None)
    load("without_ros", "__main__")
    assert float(capsys.readouterr().out.splitlines()[-1].split()[-3]) < 0.1
