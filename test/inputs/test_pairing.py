import pytest

from krp_localization.inputs.pairing import PATIENCE_S, ScanQueue
from krp_localization.inputs.tf_buffer import TfBuffer
from krp_localization.inputs.transform import spatial


class Robot:
    """Drives along x at 1 m/s."""

    def __init__(self):
        self.tf = TfBuffer()
        self.tf.add("base", "laser", 0, spatial((0.2, 0, 0)), static=True)
        self.queue = ScanQueue(self.tf, "odom", "base")

    def odometry(self, *times):
        for t in times:
            self.tf.add("odom", "base", t, spatial((t, 0, 0)))

    def scan(self, t, frame="laser"):
        self.queue.add_scan(f"{frame} {t}", 0.0, frame, t)

    def released(self, now=0.0):
        return [(name, placed and pytest.approx(placed.odom[0])) for name, placed in self.queue.release(now)]


@pytest.fixture
def robot():
    robot = Robot()
    robot.odometry(100, 101)
    return robot


def test_a_scan_waits_for_its_odometry_and_wifi_waits_behind_it(robot):
    robot.scan(101.5)
    robot.queue.add_other("wifi", 0.0)
    assert robot.released() == []
    robot.odometry(102)
    assert robot.released() == [("laser 101.5", 101.5), ("wifi", None)]


def test_odometry_that_never_comes_is_taken_from_nearby_or_the_scan_is_skipped(robot):
    robot.scan(101.1)
    robot.scan(101.5)
    assert robot.released(PATIENCE_S + 1) == [("laser 101.1", 101)]
    assert robot.queue.skipped == {"laser": 1}


def test_a_scan_from_before_the_odometry_holds_up_nothing(robot):
    robot.scan(99)
    robot.scan(100.5)
    assert robot.released() == [("laser 100.5", 100.5)]


def test_a_scan_from_before_a_restart_holds_up_nothing(robot):
    robot.scan(102)
    robot.odometry(5, 6)
    robot.scan(5.5)
    assert robot.released() == [("laser 5.5", 5.5)]


def test_a_mount_is_waited_for_only_at_the_start(robot):
    robot.scan(100.2, "rear")
    assert robot.released() == []
    robot.tf.add("base", "rear", 0, spatial((0, 0, 3)), static=True)
    robot.scan(100.4, "unmounted")
    robot.scan(100.6)
    assert [name for name, _ in robot.released()] == ["rear 100.2", "laser 100.6"]
