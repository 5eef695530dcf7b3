import pytest
from support.wifi_tools import only_stand_ins


@pytest.fixture
def tools(tmp_path, monkeypatch):
    monkeypatch.setattr("krp_localization.wifi.wpa_cli.POLL_PERIOD", 0.0)
    return only_stand_ins(tmp_path / "tools", monkeypatch)
