import pytest

from krp_localization.estimate import State
from krp_localization.inputs.clock import Instant
from krp_localization.inputs.frames import Frames
from krp_localization.inputs.tf_buffer import TfBuffer
from krp_localization.inputs.transform import IDENTITY
from krp_localization.runtime.health import FRESH_S, InputHealth, WifiHealth, vouched


def at(t):
    return Instant(t, 1000 + t)


def answered_at_ten(tf=None):
    health = InputHealth(tf or TfBuffer(), Frames(), "/scan", "/map", at(0))
    health.has_map = True
    health.on_arrival(at(10), "laser")
    health.on_placed(at(10), at(10))
    health.on_answered(at(10))
    return health


def test_what_is_missing_at_the_start_is_named_after_a_few_seconds():
    health = InputHealth(TfBuffer(), Frames(), "/scan", "/map", at(0))
    assert not health.fault(at(4))
    assert health.fault(at(6)).startswith("no map on /map")
    health.has_map = True
    assert health.fault(at(6)).startswith("no laser scan on /scan")


def test_a_verdict_expires_when_the_laser_falls_silent_but_not_while_a_bag_is_paused():
    health = answered_at_ten()
    assert not health.fault(at(10 + FRESH_S - 0.1))
    assert not health.fault(Instant(500, at(10).ros))
    fault = health.fault(at(10 + FRESH_S))
    assert vouched(State.LOCALIZED, "fits", fault) == (State.RECOVERING, fault)
    assert vouched(State.LOST, "contradicted", fault)[0] is State.LOST


def test_an_engine_that_hangs_is_noticed_and_its_late_answer_does_not_count():
    health = answered_at_ten()
    for t in (10.2, 12.4):
        health.on_placed(at(t), at(t))
    assert "hangs" in health.fault(Instant(12.5, at(10).ros))
    health.on_answered(at(10.2))
    assert health.fault(at(12.5))
    health.on_answered(at(12.4))
    assert not health.fault(at(12.5))


@pytest.mark.parametrize(
    ("links", "cause"), [(0, "start the odometry"), (1, "where the laser is mounted"), (2, "at the scans' times")]
)
def test_scans_that_tf_cannot_place_name_the_link(links, cause):
    tf = TfBuffer()
    for parent, child in [("odom", "base_link"), ("base_link", "laser")][:links]:
        tf.add(parent, child, 1.0, IDENTITY)
    health = answered_at_ten(tf)
    health.on_arrival(at(13), "laser")
    assert cause in health.fault(at(13))


def test_wifi_faults_name_the_scanner_or_the_server():
    health = WifiHealth("/rssi")
    assert not health.fault(100)
    assert health.fault(130).startswith("no WiFi scan on /rssi")
    health.on_heard(130)
    assert "does not answer" in health.fault(131)
    health.on_answer(131)
    assert not health.fault(132)
