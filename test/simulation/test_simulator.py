import math

import numpy as np
import pytest

from krp_localization.errors import KrpError
from krp_localization.events import WifiScan
from krp_localization.formats.maps import write_map
from krp_localization.formats.surveys import read_survey, write_survey
from krp_localization.radio.survey import Survey
from krp_localization.simulation.office import office
from krp_localization.simulation.simulator import Simulator, SimulatorParameters

NOW = 1.7e9


@pytest.fixture
def simulator(tmp_path):
    write_map(office(rooms=3), tmp_path / "map.yaml")

    def make(**given):
        parameters = SimulatorParameters(**{"map_file": "map.yaml", "start": [4, 6, 0], "boxes": 0, **given})
        return Simulator(parameters, tmp_path.joinpath)

    return make


def run(simulator, seconds):
    return [simulator.step(NOW + step / 10) for step in range(round(seconds * 10))]


@pytest.mark.parametrize(("timeout", "metres"), [(0, 2.5), (0.95, 0.5)])
def test_the_base_keeps_its_last_command_unless_it_has_a_timeout(simulator, timeout, metres):
    robot = simulator(command_timeout=timeout)
    robot.on_velocity((0.5, 0.0), NOW)
    readings = run(robot, 5)
    assert readings[-1].pose[0] == pytest.approx(4 + metres)
    assert readings[-1].scan.t == NOW + 4.9
    assert [scan.t for step in readings for scan in step.wifi_scans] == [pytest.approx(NOW, abs=0.01)]


def test_a_carry_has_still_wheels_and_ends_near_its_goal(simulator):
    robot = simulator()
    robot.carry_to(np.array([10.0, 6.0, 0.0]))
    readings = run(robot, 8)
    assert sum(step.is_carried for step in readings) == pytest.approx(57, abs=5)
    assert math.dist(readings[-1].pose[:2], (10, 6)) < 0.6
    assert not readings[-1].scan.odom.any()


def test_recorded_scans_are_heard_and_a_kidnapping_keeps_to_them(simulator, tmp_path):
    near, far = {"02:00:00:00:00:01": -40.0}, {"02:00:00:00:00:02": -95.0}
    scans = [WifiScan(t, near if t < 3 else far) for t in range(6)]
    write_survey(tmp_path / "real.csv", Survey.from_scans(scans, np.repeat([(4, 6), (13, 6)], 3, axis=0)))
    robot = simulator(recorded_wifi="real.csv")
    before = run(robot, 3)
    robot.put_down()
    readings = before + run(robot, 4)
    assert math.dist(readings[-1].pose[:2], (13, 6)) < 1
    assert [scan.levels for step in readings for scan in step.wifi_scans] == [near, far]


def test_it_writes_a_survey_of_its_radio(simulator, tmp_path):
    heard = run(simulator(survey_output="survey.csv", people=2), 3)[20].wifi_scans[0].levels
    assert set(heard) <= set(read_survey(tmp_path / "survey.csv").addresses)


@pytest.mark.parametrize(
    ("start", "cause"), [([40, 6, 0], "no free floor"), ([0.2, 6, 0], "does not fit"), ([1, 2], "x, y and yaw")]
)
def test_a_bad_pose_is_refused(simulator, start, cause):
    with pytest.raises(KrpError, match=cause):
        simulator(start=start)
