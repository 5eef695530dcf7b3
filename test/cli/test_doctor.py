import sys

import numpy as np
import pytest
from support.wifi_tools import only_stand_ins

from krp_localization.cli.main import main
from krp_localization.formats.learning_store import LearningStore
from krp_localization.formats.maps import write_map
from krp_localization.grid import OccupancyGrid
from krp_localization.learning.learner import Learner
from krp_localization.learning.records import Kind, LearningRecord


@pytest.mark.parametrize(
    ("outcome", "status", "line"),
    [
        ({f"0a:00:00:00:00:0{n}": -60 for n in range(8)}, 0, "ok   scanning  iw on wlan0 hears 8"),
        ("denied", "krp: error: 1 of 3 checks failed", "setcap cap_net_admin"),
    ],
)
def test_without_ros_the_scanning_is_still_checked(tmp_path, monkeypatch, capsys, outcome, status, line):
    only_stand_ins(tmp_path / "tools", monkeypatch).install("iw", outcome)
    monkeypatch.delitem(sys.modules, "krp_localization.ros.binding", raising=False)
    monkeypatch.setitem(sys.modules, "rosgraph", None)
    with pytest.raises(SystemExit) as end:
        main(["doctor"])
    printed = capsys.readouterr().out
    assert end.value.code == status
    assert line in printed and "note ROS " in printed


def test_a_folder_of_learning_says_how_much_is_protected(tmp_path, monkeypatch, capsys):
    learner = Learner(None, LearningStore(tmp_path / "lab"))
    for x in range(4):
        learner.take(LearningRecord(Kind.DRIVEN, position=(x, 0.0)))
    learner.close()
    only_stand_ins(tmp_path / "tools", monkeypatch).install("iw", {"0a:00:00:00:00:01": -60})
    monkeypatch.delitem(sys.modules, "krp_localization.ros.binding", raising=False)
    monkeypatch.setitem(sys.modules, "rosgraph", None)
    with pytest.raises(SystemExit):
        main(["doctor", "--model", str(tmp_path / "lab")])
    assert "note learning  WiFi protects 0% of the 4 m² driven" in capsys.readouterr().out


def test_a_floor_s_map_that_map_server_cannot_load_is_a_finding(tmp_path, monkeypatch, capsys):
    write_map(OccupancyGrid(np.zeros((4, 4), np.int8), 0.1, (0, 0)), tmp_path / "a.yaml")
    (tmp_path / "b.yaml").write_text((tmp_path / "a.yaml").read_text().replace("negate: 0", "negate: false"))
    (tmp_path / "house.yaml").write_text("floors: {1: a.yaml, 2: b.yaml}")
    only_stand_ins(tmp_path / "tools", monkeypatch).install("iw", {"0a:00:00:00:00:01": -60})
    monkeypatch.delitem(sys.modules, "krp_localization.ros.binding", raising=False)
    monkeypatch.setitem(sys.modules, "rosgraph", None)
    with pytest.raises(SystemExit):
        main(["doctor", "--map", str(tmp_path / "house.yaml")])
    assert "warn map       ROS 1's map_server cannot load" in capsys.readouterr().out
