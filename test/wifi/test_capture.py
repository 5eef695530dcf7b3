import pytest
from support.wifi_tools import iw_text, iwlist_text, nmcli_text, wpa_cli_text

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.wifi.capture import MAX_BYTES, read_capture
from krp_localization.wifi.settings import ScanSettings

AIR = {"0a:00:00:00:00:01": -50, "0a:00:00:00:00:02": -81}


def levels(path, **settings):
    return {reading.address: reading.dbm for reading in read_capture(path, ScanSettings(**settings))}


def test_real_iw_output_loses_its_ten_cached_entries(shared_data):
    path = shared_data / "scans" / "iw-26-networks.txt"
    assert (len(levels(path)), len(levels(path, max_age=30))) == (16, 26)
    assert levels(path)["ac:22:05:e6:ff:24"] == -30
    assert "34:2c:c4:34:3b:95" not in levels(path)


def test_real_iw_output_with_a_masked_address_is_read_with_a_warning(shared_data):
    with pytest.warns(KrpWarning, match="masked"):
        assert levels(shared_data / "scans" / "iw-masked-address.txt") == {"xx:xx:xx:xx:3e:41": -54}


def test_real_iwlist_output_in_dbm_is_all_cached(shared_data):
    path = shared_data / "scans" / "iwlist-dbm.txt"
    assert levels(path, max_age=20) == {"d4:d1:84:50:76:45": -76, "7c:b7:33:ae:3b:04": -74, "7c:b7:33:ae:3b:05": -70}
    with pytest.raises(KrpError, match="all 3 entries are cached"):
        levels(path)


def test_real_iwlist_output_in_percent_becomes_dbm(shared_data):
    heard = levels(shared_data / "scans" / "iwlist-percent.txt")
    assert (len(heard), heard["00:35:1a:6f:0f:40"], max(heard.values())) == (29, -72, -56)


@pytest.mark.parametrize("text", [iw_text, iwlist_text, nmcli_text, wpa_cli_text])
@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_the_tool_and_the_encoding_are_recognised(tmp_path, text, encoding):
    (tmp_path / "scan").write_bytes(text(AIR, "caf\xe9").replace("\n", "\r\n").encode(encoding))
    assert levels(tmp_path / "scan") == AIR


def test_a_saved_failure_is_quoted(tmp_path):
    (tmp_path / "scan").write_text("command failed: Device or resource busy (-16)\n")
    with pytest.raises(KrpError, match="resource busy"):
        levels(tmp_path / "scan")


def test_a_huge_file_is_refused(tmp_path):
    with open(tmp_path / "scan", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(KrpError, match="over 16 MB"):
        levels(tmp_path / "scan")
