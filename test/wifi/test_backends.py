"""The four parsers, against what the tools' source code prints."""

import contextlib

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support.wifi_tools import iw_text, iwlist_text, nmcli_text, wpa_cli_text

from krp_localization.errors import KrpError
from krp_localization.wifi import iw, iwlist, nmcli, wpa_cli
from krp_localization.wifi.backends import BACKENDS

pytestmark = pytest.mark.filterwarnings("ignore:iwlist shows one network")

A, B = "0a:1b:2c:3d:4e:5f", "02:00:00:00:00:02"
TEXTS = {"iw": iw_text, "iwlist": iwlist_text, "nmcli": nmcli_text, "wpa_cli": wpa_cli_text}
DECOYS = ["", "7", "a:b\\", f"BSS {B}", "signal: -1.00 dBm", "Signal level=-1 dBm", "last seen: 99999 ms ago", B]
DECOYS += [f"Cell 09 - Address: {B}", "Extra: Last beacon: 99999ms ago", "54 Mbit/s", f"\u2028BSS {B}", "\ufffd\x85"]
addresses = st.binary(min_size=6, max_size=6).map(lambda octets: octets.hex(":"))
air = st.dictionaries(addresses, st.integers(-99, -40), min_size=1, max_size=8)
ssids = st.one_of(st.sampled_from(DECOYS), st.text(max_size=32).filter(lambda ssid: "\n" not in ssid))


def levels_of(readings):
    return {reading.address: reading.dbm for reading in readings}


@pytest.mark.parametrize("mode", BACKENDS)
@given(levels=air, ssid=ssids)
@example(levels={A: -50}, ssid="54 Mbit/s")
def test_readings_are_the_same_whatever_the_ssid(mode, levels, ssid):
    readings = BACKENDS[mode].parse(TEXTS[mode](levels, ssid))
    assert levels_of(readings) == levels
    assert {reading.age for reading in readings} <= {None, 0.5}


@pytest.mark.parametrize("mode", BACKENDS)
@pytest.mark.parametrize("ssid", DECOYS)
def test_an_ssid_that_looks_like_output_changes_nothing(mode, ssid):
    assert BACKENDS[mode].parse(TEXTS[mode]({A: -61}, ssid)) == BACKENDS[mode].parse(TEXTS[mode]({A: -61}, "plain"))


@pytest.mark.parametrize("mode", BACKENDS)
@given(levels=air, start=st.integers(0, 600), length=st.integers(0, 40), noise=st.text(max_size=8))
def test_damaged_output_never_gives_an_impossible_level(mode, levels, start, length, noise):
    text = TEXTS[mode](levels)
    with contextlib.suppress(KrpError):
        for reading in BACKENDS[mode].parse(text[:start] + noise + text[start + length :]):
            assert reading.dbm is None or -120 <= reading.dbm <= -1


@pytest.mark.parametrize(
    ("signal", "dbm"),
    [("-57.00 dBm", -57), ("-57.-50 dBm", -57.5), ("60/100", -70), ("0.00 dBm", None), ("0/100", None)],
)
def test_iw_levels(signal, dbm):
    assert levels_of(iw.parse(f"BSS {A.upper()} (on wlan0) -- associated\n\tsignal: {signal}\n")) == {A: dbm}


def test_an_entry_without_a_level_does_not_borrow_the_next_ones():
    assert levels_of(iw.parse(f"BSS {A}(on wlan0)\n\tfreq: 2412\n{iw_text({B: -50})}")) == {A: None, B: -50}


@pytest.mark.parametrize(
    ("line", "dbm"),
    [
        ("Quality=34/70  Signal level=-76 dBm  Noise level=-95 dBm", -76),
        ("Signal level:-76.5 dBm", -76.5),
        ("Signal level=56/100  ", -72),
        ("Quality=100/100  Signal level=35/70  ", -75),
        ("Quality:30  Signal level:196  Noise level:0", -60),
        ("Quality:0  Signal level:0  Noise level:0", None),
        ("Quality=70/70  Signal level=0 dBm", None),
        ("Signal level=-256 dBm", None),
        ("Signal level=5/0", None),
    ],
)
def test_iwlist_levels(line, dbm):
    assert levels_of(iwlist.parse(f"  Cell 01 - Address: {A}\n      {line}\n")) == {A: dbm}


@pytest.mark.parametrize(("percent", "dbm"), [(100, -40), (44, -74), (32, -81), (14, -92), (0, None)])
def test_nmcli_percentages_invert_networkmanagers_own_test_values(percent, dbm):
    assert levels_of(nmcli.parse(A.replace(":", "\\:") + f":{percent}\n")) == {A: dbm}


def test_nmcli_table_is_read_despite_a_rate_in_the_ssid():
    table = "IN-USE  BSSID  SSID  MODE  CHAN  RATE  SIGNAL  BARS  SECURITY\n"
    table += f"*       {A.upper()}  1 Mbit/s 99  Infra  6  130 Mbit/s  44  **  WPA2\n"
    assert levels_of(nmcli.parse(table)) == {A: -74}


def test_nmcli_columns_that_look_alike_are_refused():
    with pytest.raises(KrpError, match="BSSID,SIGNAL"):
        nmcli.parse(A.replace(":", "\\:") + ":11:70\n")


@pytest.mark.parametrize(("level", "dbm"), [(-61, -61), (60, -70), (196, -60), (0, None)])
def test_wpa_cli_levels(level, dbm):
    assert levels_of(wpa_cli.parse(wpa_cli_text({A: level}))) == {A: dbm}
    assert levels_of(wpa_cli.parse(f"id=3\nbssid={A}\nlevel={level}\nage=2\n")) == {A: dbm}
