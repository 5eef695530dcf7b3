from types import SimpleNamespace

import numpy as np
import pytest
from support import small_office

from krp_localization.events import WifiScan
from krp_localization.messages import wifi_scan
from krp_localization.wifi.readings import from_dbm


@pytest.mark.parametrize(("dbm", "counts"), [(-1, True), (-120, True), (-121, False), (-128, False), (0, False)])
def test_scanner_message_and_model_agree_on_what_is_a_level(dbm, counts):
    model = small_office.radio_map()
    message = SimpleNamespace(start_time_ns=0, macs=["a"], rssi=[SimpleNamespace(rssi=[dbm])])
    in_model = np.isfinite(model.levels(WifiScan(0, {model.addresses[0]: dbm}))).any()
    assert [from_dbm(dbm) is not None, bool(wifi_scan(message).levels), in_model] == [counts] * 3
