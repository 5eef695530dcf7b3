import sys

import pytest
from support.wifi_tools import only_stand_ins

from krp_localization.cli.main import main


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
