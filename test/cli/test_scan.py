import pytest
from support.wifi_tools import iwlist_text, only_stand_ins

from krp_localization.cli.main import main

AIR = {"0a:00:00:00:00:01": -50, "0a:00:00:00:00:0f": -81}
CSV = "bssid,dbm,age_s\n0a:00:00:00:00:01,-50,0.5\n0a:00:00:00:00:0f,-81,0.5\n"


def krp_scan(*arguments):
    with pytest.raises(SystemExit) as end:
        main(["scan", *map(str, arguments)])
    return end.value.code


def test_a_live_scan_is_printed_as_csv(tmp_path, monkeypatch, capsys):
    only_stand_ins(tmp_path / "tools", monkeypatch).install("iw", AIR)
    assert (krp_scan(), capsys.readouterr().out) == (0, CSV)


def test_a_saved_scan_is_printed_in_lower_case(tmp_path, capsys):
    (tmp_path / "scan.txt").write_text(iwlist_text(AIR))
    assert (krp_scan("--from", tmp_path / "scan.txt"), capsys.readouterr().out) == (0, CSV)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [([], "Network is down"), (["--mode", "airport"], "airport"), (["--from", "absent.txt"], "absent.txt")],
)
def test_a_failure_is_one_line_and_no_table(tmp_path, monkeypatch, capsys, arguments, cause):
    only_stand_ins(tmp_path / "tools", monkeypatch).install("iw", "down")
    message = krp_scan(*arguments)
    assert cause in message and "\n" not in message
    assert not capsys.readouterr().out
