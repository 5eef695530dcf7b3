"""What is published between the runtime's answers, on a scripted clock."""

import pytest

from krp_localization.inputs.clock import Instant
from krp_localization.inputs.frames import Frames
from krp_localization.inputs.tf_buffer import TfBuffer
from krp_localization.inputs.transform import IDENTITY
from krp_localization.runtime.commands import Diagnose, Level, Log, PublishFloor, PublishQuality, PublishStatus
from krp_localization.runtime.expiry import Expiry
from krp_localization.runtime.health import FRESH_S, InputHealth, WifiHealth
from krp_localization.runtime.quality import PoseQuality
from krp_localization.status import Cause


def at(t):
    return Instant(t, 1000 + t)


def causes(commands):
    return [command.status.cause for command in commands if isinstance(command, PublishStatus)]


def warnings(commands):
    return [command.text for command in commands if isinstance(command, Log) and command.level is Level.WARN]


class Node(Expiry):
    def __init__(self, tf=None, has_map=True):
        self.health = InputHealth(tf or TfBuffer(), Frames(), "/scan", "/map", at(0))
        self.health.has_map = has_map
        super().__init__(self.health)
        self.checked([PublishStatus(Cause.STARTING.status())], at(0))

    def arrive(self, t):
        self.health.on_arrival(at(t), "laser")
        self.health.on_placed(at(t), at(t))

    def judge(self, t, cause=Cause.CONFIRMED):
        self.arrive(t)
        return self.checked([PublishStatus(cause.status())], at(t), arrival=at(t))


@pytest.mark.parametrize(("has_map", "text"), [(False, "no map on /map: start"), (True, "no laser scan on /scan: st")])
def test_what_is_missing_at_the_start_is_named_once_after_a_few_seconds(has_map, text):
    node = Node(has_map=has_map)
    assert not any(warnings(node.tick(at(t))) for t in range(5))
    assert warnings(node.tick(at(6)))[0].startswith(text)
    assert not warnings(node.tick(at(7)))


def test_the_state_goes_out_when_it_changes_and_at_each_tick():
    node = Node()
    assert [causes(node.judge(10)), causes(node.judge(10.1))] == [[Cause.CONFIRMED], []]
    assert causes(node.tick(at(10.5))) == [Cause.CONFIRMED]


def test_a_verdict_expires_when_the_laser_falls_silent_but_not_while_a_bag_is_paused():
    node = Node()
    node.judge(10)
    assert causes(node.tick(at(10 + FRESH_S - 0.1))) == [Cause.CONFIRMED]
    assert causes(node.tick(Instant(500, at(10).ros))) == [Cause.CONFIRMED]
    assert causes(node.tick(at(10 + FRESH_S))) == [Cause.NO_SCANS]


def test_a_robot_that_was_lost_stays_so_and_the_diagnostics_name_the_fault():
    node = Node()
    node.judge(10, Cause.OFF_MAP)
    status, diagnosis, _ = node.tick(at(20))
    assert status.status.cause is Cause.OFF_MAP
    assert diagnosis.level is Level.ERROR and "no laser scan" in diagnosis.text


def test_an_engine_that_hangs_is_noticed_and_its_late_answer_does_not_count():
    node = Node()
    node.judge(10)
    for t in (10.2, 12.4):
        node.arrive(t)
    assert causes(node.tick(Instant(12.5, at(10).ros))) == [Cause.BUSY]
    answer = [PublishStatus(Cause.CONFIRMED.status())]
    assert not causes(node.checked(answer, at(12.5), arrival=at(10.2)))
    assert causes(node.checked(answer, at(12.5), arrival=at(12.4))) == [Cause.CONFIRMED]


@pytest.mark.parametrize(("links", "cause"), [(0, Cause.NO_ODOMETRY), (1, Cause.NO_MOUNT), (2, Cause.ODOMETRY_LATE)])
def test_scans_that_tf_cannot_place_name_the_link(links, cause):
    tf = TfBuffer()
    for parent, child in [("odom", "base_link"), ("base_link", "laser")][:links]:
        tf.add(parent, child, 1.0, IDENTITY)
    node = Node(tf)
    node.judge(10)
    node.health.on_arrival(at(13), "laser")
    assert causes(node.tick(at(13))) == [cause]


def test_a_new_floor_is_named_a_moment_before_it_is_localized():
    node = Node()
    node.judge(10)
    withdrawal, _, floor = node.checked([PublishFloor("3"), PublishStatus(Cause.CONFIRMED.status())], at(10.1))
    assert (withdrawal.status.cause, floor) == (Cause.FLOOR_CHANGED, PublishFloor("3"))
    assert [causes(node.judge(10.15)), causes(node.judge(10.25))] == [[], [Cause.CONFIRMED]]


def test_the_last_state_before_a_shutdown_is_not_localized():
    node = Node()
    node.judge(10)
    assert causes(node.close()) == [Cause.SHUTTING_DOWN]
    assert causes(node.judge(10.1) + node.tick(at(10.2))) == [Cause.SHUTTING_DOWN]


def test_each_lasting_cause_is_logged_once_with_what_a_person_can_do():
    node, logged = Node(), []
    script = [Cause.CONFIRMED] + [Cause.LOCALIZER_DOUBTED] * 3 + [Cause.AMBIGUOUS] * 20 + [Cause.LASER_BLIND] * 20
    for step, cause in enumerate(script):
        node.judge(10 + step / 2, cause)
        logged += warnings(node.tick(at(10 + step / 2)))
    assert logged == [f"still recovering: {one.sentence}: {one.advice}" for one in (Cause.AMBIGUOUS, Cause.LASER_BLIND)]


def test_wifi_faults_name_the_scanner_or_the_server():
    emitted = []
    health = WifiHealth("/rssi", emitted.append)

    def diagnosis(t):
        health.report(t, "laser only")
        assert isinstance(emitted[-1], Diagnose)
        return emitted[-1].text

    assert diagnosis(100) == "ok"
    assert diagnosis(130).startswith("laser only: no WiFi scan on /rssi")
    health.on_scan()
    assert "does not answer" in diagnosis(131)
    health.on_answer()
    assert diagnosis(132) == "ok" and emitted[-2] == Log("WiFi is back")


def test_the_quality_is_repeated_with_the_state_and_expires_with_it():
    def qualities(commands):
        return [command.quality for command in commands if isinstance(command, PublishQuality)]

    node, good = Node(), PoseQuality(0.99, 0.2)
    node.checked([PublishQuality(good)], at(1))
    assert qualities(node.judge(1)) == qualities(node.tick(at(1.5))) == [good]
    assert qualities(node.tick(at(1.1 + FRESH_S))) == [PoseQuality(0, float("inf"))]
