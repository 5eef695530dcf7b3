import os
import time

import pytest
from support.ros import wait_for
from support.wifi_tools import StandIns

pytestmark = pytest.mark.ros

A, B, C = (f"0a:00:00:00:00:0{n}" for n in "abc")


@pytest.fixture
def tools(tmp_path):
    tools = StandIns(tmp_path / "tools")
    tools.hide_real_tools()
    return tools


def listen(ros):
    from diagnostic_msgs.msg import DiagnosticArray
    from krp_localization.msg import RSSIData

    return ros.listen("/rssi", RSSIData), ros.listen("/diagnostics", DiagnosticArray)


def changing(count):
    return [{A: -40 - n % 50, B: -70} for n in range(count)]


def test_the_launch_file_publishes_probes_from_the_chosen_adapter_and_channels(ros, tools):
    tools.install("iw", *[{A: -50, B: -70}, {A: -52, C: -80}] * 200)
    scans, _ = listen(ros)
    began = time.time()
    ros.launch("probe_rssi.launch", tools.env, device_name="wlan1", freq="2412,2437", probe_size=2, pause=0.1)
    scan = wait_for(lambda: scans, "a scan")[0]
    assert {mac: entry.rssi for mac, entry in zip(scan.macs, scan.rssi)} == {A: (-50, -52), B: (-70,), C: (-80,)}
    assert began - 0.5 < scan.start_time_ns / 1e9 < time.time() - 0.5  # the entries were 0.5 s old
    assert " ".join(tools.calls[0]["words"]) == "iw dev wlan1 scan freq 2412 2437 flush"


def test_faults_go_to_diagnostics_and_never_out_as_scans(ros, tools):
    tools.install("iw", *changing(500))
    scans, diagnostics = listen(ros)
    node = ros.node("rssi_node", env=tools.env, pause=0.1, timeout=2)
    wait_for(lambda: scans and diagnostics, "a scan")

    def reported(text):
        return [status.level for array in diagnostics for status in array.status if text in status.message]

    first, last = {C: -60, A: -30}, {C: -61, A: -30}
    tools.install("iw", first, "busy", "busy", {}, "down", last, "hang")
    wait_for(lambda: reported("no answer in 2 s"), "the time-out")
    assert [set(reported(text)) for text in ("resource busy", "no access point", "ip link set")] == [{1}, {1}, {2}]
    assert [scan.rssi[0].rssi for scan in scans if B not in scan.macs] == [(-60,), (-61,)]

    calls = len(tools.calls)
    wait_for(lambda: len(tools.calls) > calls, "the next call, which hangs too")
    node.stop()
    with pytest.raises(ProcessLookupError):
        os.kill(tools.calls[-1]["pid"], 0)


def test_a_wrong_parameter_ends_the_node_with_one_line(ros, tools):
    node = ros.node("rssi_node", env=tools.env, freq=10)
    assert node.wait() == 1
    assert "MHz" in node.output and len(node.output.splitlines()) == 1
