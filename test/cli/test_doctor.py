import sys

import pytest
from support.wifi_tools import only_stand_ins

from krp_localization.cli.main import main
from krp_localization.formats.learning_store import LearningStore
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
    monkeypatch.delitem(sys.modules, "krp_localization.ros.inspection", raising=False)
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
    monkeypatch.delitem(sys.modules, "krp_localization.ros.inspection", raising=False)
    monkeypatch.setitem(sys.modules, "rosgraph", None)
    with pytest.raises(SystemExit):
        main(["doctor", "--model", str(tmp_path / "lab")])
    assert "note learning  WiFi protects 0% of the 4 m² driven" in capsys.readouterr().out
