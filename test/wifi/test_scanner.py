import os
import warnings

import pytest

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.wifi.backends import BACKENDS
from krp_localization.wifi.readings import Reading, not_heard_before
from krp_localization.wifi.scanner import Scanner, retry_delay
from krp_localization.wifi.settings import ScanSettings
from krp_localization.wifi.tool import RadioBusy

pytestmark = pytest.mark.filterwarnings("ignore:fell back")

HERE = {"0a:00:00:00:00:01": -50, "0a:00:00:00:00:02": -81, "0a:00:00:00:00:03": -70}
THERE = {"0a:00:00:00:00:02": -60, "0a:00:00:00:00:04": -77}


@pytest.mark.parametrize("mode", BACKENDS)
def test_the_tool_and_the_device_are_found_and_each_scan_is_new(tools, mode):
    tools.install(mode, HERE, THERE, devices=["wlp3s0"])
    scanner = Scanner(ScanSettings())
    assert [scanner.scan().levels, scanner.scan().levels] == [HERE, THERE]
    assert str(scanner.radio) == f"{mode} on wlp3s0"
    assert {call["locale"] for call in tools.calls} == {"C"}


@pytest.mark.parametrize(
    ("mode", "words"),
    [
        ("iw", "iw dev wlan1 scan freq 2412 5180 flush"),
        ("wpa_cli", "wpa_cli -i wlan1 scan TYPE=ONLY only_new=1 freq=2412,5180"),
    ],
)
def test_a_second_adapter_scans_the_listed_frequencies_and_flushes(tools, mode, words):
    tools.install(mode, HERE)
    Scanner(ScanSettings("wlan1", mode, (2412, 5180))).scan()
    assert words.split() in [call["words"] for call in tools.calls]


def test_nmcli_forces_a_rescan_and_says_that_it_cannot_choose_frequencies(tools):
    tools.install("nmcli", HERE)
    with pytest.warns(KrpWarning, match="every channel"):
        Scanner(ScanSettings(frequencies=(2412,))).scan()
    assert ["--rescan", "yes"] in [call["words"][-2:] for call in tools.calls]


def test_wpa_cli_reads_more_access_points_than_fit_one_answer(tools):
    crowd = {f"0a:00:00:00:00:{n:02x}": -40 - n % 50 for n in range(200)}
    tools.install("wpa_cli", crowd)
    assert Scanner(ScanSettings()).scan().levels == crowd


def test_wpa_cli_with_an_empty_table_stops_waiting(tools, monkeypatch):
    monkeypatch.setattr("krp_localization.wifi.wpa_cli.BLIND_WAIT", 0.0)
    tools.install("wpa_cli", {})
    with pytest.raises(KrpError, match="no access point was heard"):
        Scanner(ScanSettings()).scan()


def test_a_scan_is_as_old_as_its_entries(tools):
    tools.install("iw", HERE)
    assert Scanner(ScanSettings()).scan().age == 0.5


@pytest.mark.parametrize("repeat", [HERE, dict(list(HERE.items())[:2])])
def test_without_ages_a_repeated_list_is_no_scan_even_when_entries_have_aged_out(tools, repeat):
    tools.install("nmcli", HERE, repeat, THERE)
    scanner = Scanner(ScanSettings())
    scanner.scan()
    with pytest.raises(RadioBusy, match="repeated"):
        scanner.scan()
    assert scanner.scan().levels == THERE


@pytest.mark.parametrize("mode", ["iw", "iwlist", "wpa_cli"])
def test_fresh_entries_are_a_scan_although_their_levels_are_the_same(tools, mode):
    fewer = dict(list(HERE.items())[:2])
    tools.install(mode, HERE, HERE, fewer)
    scanner = Scanner(ScanSettings())
    assert [scanner.scan().levels for _ in range(3)] == [HERE, HERE, fewer]


@pytest.mark.parametrize(
    ("before", "now", "is_new"), [(0, 2.98, False), (1, 4, False), (2.9, 2.95, True), (0, 2, True)]
)
def test_an_entry_is_left_over_if_it_has_aged_by_the_time_between_two_lists(before, now, is_new):
    assert bool(not_heard_before([Reading("a", -50, now)], [Reading("a", -50, before)], interval=3)) == is_new


@pytest.mark.parametrize(
    ("mode", "fault", "words"),
    [
        ("iw", "denied", "setcap cap_net_admin.*sudoers.*nmcli"),
        ("iwlist", "denied", "setcap cap_net_admin.*sudoers.*nmcli"),
        ("nmcli", "denied", "polkit"),
        ("wpa_cli", "denied", "netdev"),
        ("iw", "down", "ip link set"),
        ("iwlist", "down", "ip link set"),
        ("wpa_cli", "down", "interface up"),
        ("iw", {}, "no access point"),
    ],
)
def test_a_failure_names_its_cure(tools, mode, fault, words):
    tools.install(mode, fault)
    with pytest.raises(KrpError, match=words) as failure:
        Scanner(ScanSettings()).scan()
    assert "chmod" not in str(failure.value)


def test_a_lone_network_from_iwlist_is_suspect(tools):
    tools.install("iwlist", {"0a:00:00:00:00:01": -50})
    with pytest.warns(KrpWarning, match="privilege.*setcap"):
        Scanner(ScanSettings()).scan()


def test_without_the_privilege_another_back_end_is_taken_and_kept(tools):
    tools.install("iw", "denied", THERE)
    tools.install("nmcli", HERE, THERE)
    scanner = Scanner(ScanSettings())
    with pytest.warns(KrpWarning, match="fell back to nmcli on wlan0.*not permitted.*setcap.*wpa_cli is not installed"):
        scanner.scan()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        scanner.scan()
    assert scanner.radio.mode == "nmcli"


@pytest.mark.parametrize(("tool", "mode"), [("iw", "auto"), ("nmcli", "nmcli")])
def test_the_best_or_the_named_back_end_is_no_fallback(tools, tool, mode):
    tools.install(tool, HERE)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert Scanner(ScanSettings(mode=mode)).scan().levels == HERE


def test_an_old_networkmanager_is_asked_only_when_it_will_scan(tools, monkeypatch):
    monkeypatch.setattr("krp_localization.wifi.nmcli.OLD_VERSIONS_REST_S", 2.0)
    tools.install("nmcli", HERE, THERE, version="1.22.10", rest=2.0)
    scanner = Scanner(ScanSettings(mode="nmcli"))
    with pytest.warns(KrpWarning, match=r"NetworkManager before 1\.24.*mode iw"):
        scanner.scan()
    assert scanner.scan().levels == THERE
    assert sum("--rescan" in call["words"] for call in tools.calls) == 2


@pytest.mark.filterwarnings("ignore:NetworkManager before")
def test_an_old_networkmanager_is_asked_again_after_somebody_elses_scan(tools, monkeypatch):
    monkeypatch.setattr("krp_localization.wifi.nmcli.OLD_VERSIONS_REST_S", 2.0)
    tools.install("nmcli", HERE, THERE, version="1.22.10", rest=2.0)
    assert [Scanner(ScanSettings(mode="nmcli")).scan().levels for _ in range(2)] == [HERE, THERE]


def test_a_silent_nmcli_is_put_down_to_networkmanager(tools):
    tools.install("nmcli", "hang")
    with pytest.raises(RadioBusy, match="NetworkManager puts scans off"):
        Scanner(ScanSettings("wlan0", "nmcli", timeout=1)).scan()


def test_an_entry_left_over_from_the_last_scan_is_dropped_by_its_own_age(tools, monkeypatch):
    tools.install("iwlist")
    lists = iter(
        [
            [Reading("a", -50, 0.5), Reading("b", -60, 3.0)],
            [Reading("a", -52, 0.5), Reading("b", -60, 7.0), Reading("c", -70, 1.5)],
            [Reading("a", -54, 0.5), Reading("b", -60, 9.0)],
            [Reading("a", -54, 5.0)],
        ]
    )
    monkeypatch.setattr("krp_localization.wifi.iwlist.scan", lambda *_: next(lists))
    scanner = Scanner(ScanSettings("wlan0", "iwlist"))
    scans = [scanner.scan() for _ in range(3)]
    assert [(list(scan.levels), scan.age) for scan in scans] == [(["a", "b"], 1.75), (["a", "c"], 1.0), (["a"], 0.5)]
    with pytest.raises(RadioBusy, match="repeated"):
        scanner.scan()


def test_sudo_is_used_only_when_asked_and_never_prompts(tools):
    tools.install("sudo")
    tools.install("iw", "denied", "denied", HERE)
    with pytest.raises(KrpError):
        Scanner(ScanSettings()).scan()
    assert Scanner(ScanSettings(sudo=True)).scan().levels == HERE
    through_sudo = [call["words"] for call in tools.calls if call["words"][0] == "sudo"]
    assert through_sudo == [["sudo", "-n", str(tools.folder / "iw"), "dev", "wlan0", "scan", "flush"]]


@pytest.mark.parametrize(("mode", "fault"), [("iw", "busy"), ("iw", "aborted"), ("wpa_cli", "busy")])
def test_a_busy_radio_is_waited_for_and_not_given_up_for_a_worse_tool(tools, monkeypatch, mode, fault):
    monkeypatch.setattr("krp_localization.wifi.scanner.FIRST_RETRY", 0.0)
    tools.install(mode, fault, fault, HERE)
    tools.install("nmcli", THERE)
    assert Scanner(ScanSettings()).scan_patiently().levels == HERE


def test_a_hanging_tool_is_ended(tools):
    tools.install("iw", "hang")
    with pytest.raises(RadioBusy, match="no answer in 1 s"):
        Scanner(ScanSettings("wlan0", timeout=1)).scan_patiently()
    with pytest.raises(ProcessLookupError):
        os.kill(tools.calls[-1]["pid"], 0)


def test_retries_back_off_up_to_a_limit():
    assert [retry_delay(failures) for failures in (1, 2, 3, 5, 6, 10**6)] == [0.5, 1, 2, 8, 8, 8]


def test_no_tool_and_no_device_are_told_apart(tools):
    with pytest.raises(KrpError, match="apt install iw"):
        Scanner(ScanSettings()).scan()
    tools.install("iw", HERE, devices=[])
    with pytest.raises(KrpError, match="no WiFi device"):
        Scanner(ScanSettings()).scan()
