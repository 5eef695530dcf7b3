import math
import os
import resource
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from support.live_robot import rssi_message
from support.ros import wait_for

from krp_localization.bags.file import Bag
from krp_localization.bags.floors import recorded_floors
from krp_localization.bags.runs import read_wifi
from krp_localization.events import WifiScan
from krp_localization.formats.survey_log import read_log_entries
from krp_localization.formats.surveys import read_survey
from krp_localization.grid import OccupancyGrid

pytestmark = pytest.mark.ros

ADDRESS = "0a:00:00:00:00:01"


class Drive:
    """A robot that circles at 0.5 m/s, on tf alone. Its clock is `ahead` of this machine's."""

    def __init__(self, ros):
        from krp_localization.msg import RSSIData
        from tf2_msgs.msg import TFMessage

        self.ahead, self.jump_at, self.sent = 0.0, math.inf, 0
        self._tf, self._rssi = ros.publisher("/tf", TFMessage), ros.publisher("/rssi", RSSIData)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._publish_tf)

    def now(self):
        return time.time() + self.ahead

    def position(self, t):
        return 5 + 4 * math.cos(t / 8) + 3 * (t >= self.jump_at), 5 + 4 * math.sin(t / 8)

    def start(self, listeners=1):
        """Drive until the listeners have enough of tf for a scan."""
        self._thread.start()
        connections = self._tf.get_num_connections, self._rssi.get_num_connections
        wait_for(lambda: all(count() >= listeners for count in connections), "record_data")
        self.until(self.now() + 2)

    def until(self, t):
        time.sleep(max(t - self.now(), 0))

    def scan(self, t=None, clock_error=0.0, others=0):
        """Publish a scan that is known by its level, -1 dBm for the first. It is 1.2 s old unless `t` says."""
        self.sent += 1
        levels = {ADDRESS: -self.sent, **{f"0a:00:00:00:01:{n:02x}": -80 for n in range(others)}}
        t = t or self.now() - 1.2
        self._rssi.publish(rssi_message(WifiScan(t, levels), clock_error))
        return t

    def stop(self):
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join()

    def _publish_tf(self):
        from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3

        from krp_localization.nodes.conversion import header

        while not self._stop.wait(0.05):
            t = self.now()
            pose = Transform(Vector3(*self.position(t), 0), Quaternion(w=1))
            self._tf.publish([TransformStamped(header("/map", t), "/base_link", pose)])


@pytest.fixture
def drive(ros):
    drive = Drive(ros)
    yield drive
    drive.stop()


def saved(path):
    """The number of each scan in the file so far, with its time and position."""
    return {round(-scan.levels[ADDRESS]): (scan.t, position) for scan, position, _ in read_log_entries(path)}


def wait_for_scan(path, number):
    wait_for(lambda: f'"{ADDRESS}":-{number}.0' in path.read_text(), f"scan {number} in the file")


def assert_placed(drive, path):
    for t, position in saved(path).values():
        assert position == pytest.approx(drive.position(t), abs=0.05)  # tf interpolates; a scan's age is 0.6 m


def test_scans_are_placed_at_their_own_time_and_doubtful_ones_skipped(ros, drive, tmp_path):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from std_msgs.msg import String

    from krp_localization.nodes.conversion import gaussian_message

    path = tmp_path / "office.jsonl"
    poses = ros.publisher("/amcl_pose", PoseWithCovarianceStamped, latch=True)
    states = ros.publisher("/localization_state", String)

    def amcl_says(sigma, t):
        poses.publish(gaussian_message(np.zeros(3), np.eye(3) * sigma**2, "map", t))

    amcl_says(0.3, drive.now() - 600)  # amcl has been silent since
    node = ros.node("record_data", output=path)
    drive.start()
    taken = drive.scan()
    wait_for_scan(path, 1)

    drive.jump_at = drive.now() + 0.5
    drive.scan(drive.jump_at - 0.5)
    node.wait_for_output("the pose jumped")
    amcl_says(2.0, drive.now())
    drive.scan(drive.now())
    node.wait_for_output("the pose is uncertain")
    amcl_says(0.3, drive.now())
    drive.until(drive.now() + 1.1)
    states.publish("lost")
    drive.scan(drive.now())
    node.wait_for_output("not localized")
    states.publish("localized")
    drive.until(drive.now() + 2)
    drive.scan(drive.now())
    wait_for_scan(path, 5)

    assert list(saved(path)) == [1, 5]
    assert saved(path)[1][0] == pytest.approx(taken, abs=1e-3)
    assert_placed(drive, path)
    node.stop()
    assert "2 scans kept, 3 skipped" in node.output


@pytest.mark.parametrize("robot_ahead", [0, 300], ids=["recording on the robot", "recording on the laptop"])
def test_a_laptop_clock_minutes_behind_does_not_move_the_scans(ros, drive, tmp_path, robot_ahead):
    path, drive.ahead = tmp_path / "office.jsonl", robot_ahead
    node = ros.node("record_data", output=path)
    drive.start()
    taken = drive.scan(clock_error=-300)
    wait_for_scan(path, 1)
    assert saved(path)[1][0] == pytest.approx(taken, abs=2)  # the scan's true age is not known to the node
    assert_placed(drive, path)
    assert "clock is 30" in node.output


def test_coverage_is_shown_while_driving(ros, drive, tmp_path):
    from nav_msgs.msg import OccupancyGrid as GridMessage
    from visualization_msgs.msg import Marker

    from krp_localization.messages import occupancy_grid
    from krp_localization.nodes.conversion import grid_message

    hall = OccupancyGrid(np.zeros((200, 200), np.int8), 0.05, (0.0, 0.0))
    ros.publisher("/map", GridMessage, latch=True).publish(grid_message(hall, "map"))
    layers, dots = ros.listen("/survey_coverage", GridMessage), ros.listen("/survey_scans", Marker)
    ros.node("record_data", output=tmp_path / "office")
    drive.start()
    here = np.mean([drive.position(drive.scan()) for _ in range(3)], axis=0)
    wait_for(lambda: layers and occupancy_grid(layers[-1]).value_at(here) == 0, "the floor to clear")
    assert occupancy_grid(layers[-1]).value_at((5, 5)) == 98
    wait_for(lambda: dots and len(dots[-1].points) == 3, "a dot for each scan")


def test_the_floor_of_the_launch_line_holds_until_another_is_told(ros, drive, tmp_path):
    from std_msgs.msg import String
    from visualization_msgs.msg import Marker

    path, dots = tmp_path / "tower.jsonl", ros.listen("/survey_scans", Marker)
    launch = ros.launch("collect_data.launch", bag_name=tmp_path / "tower", floor="03")
    drive.start(listeners=2)
    times = [drive.scan(), drive.scan()]
    wait_for_scan(path, 2)
    ros.publish_once("/initial_floor", String("Büro"), to="/record_data")
    drive.until(drive.now() + 2.5)
    times.append(drive.scan())
    wait_for_scan(path, 3)
    wait_for(lambda: len(dots[-1].points) == 1, "only this floor's dot")
    launch.stop()
    assert [floor for *_, floor in read_log_entries(path)] == ["03", "03", "Büro"]
    with Bag(tmp_path / "tower.bag") as bag:
        assert recorded_floors(bag, np.array(times)).tolist() == ["03", "03", "Büro"]


def test_kill_9_loses_at_most_the_last_scan_and_the_bag_is_still_closed(ros, drive, tmp_path):
    path = tmp_path / "office.jsonl"
    node = ros.node("record_data", output=path, bag=tmp_path / "office.bag")
    drive.start(listeners=2)
    for _ in range(5):
        drive.scan(drive.now() - 0.1)
    wait_for_scan(path, 4)
    node.kill()
    assert len(read_survey(path).times) >= 4
    wait_for((tmp_path / "office.bag").exists, "the recorder to end")
    assert len(list(read_wifi(tmp_path / "office.bag"))) == 5


def test_a_bag_recorder_that_dies_is_an_error_and_the_survey_goes_on(ros, drive, tmp_path):
    path = tmp_path / "office.jsonl"
    node = ros.node("record_data", output=path, bag=tmp_path / "office.bag")
    drive.start(listeners=2)
    (recorder,) = Path(f"/proc/{node.popen.pid}/task/{node.popen.pid}/children").read_text().split()
    os.killpg(int(recorder), signal.SIGKILL)
    node.wait_for_output("the bag recorder has ended early")
    drive.scan()
    wait_for_scan(path, 1)
    node.stop()
    assert node.wait() == 1


def test_a_full_disk_ends_the_node_and_leaves_a_whole_survey(ros, drive, tmp_path):
    path = tmp_path / "office.jsonl"
    node = ros.node("record_data", output=path)
    drive.start()
    resource.prlimit(node.popen.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))  # writes fail as on a full disk
    for _ in range(20):
        drive.scan(others=250)  # 6.6 kB
    assert node.wait() == 1
    assert "the scans so far are safe" in node.output
    assert list(saved(path)) == list(range(1, 16))


def test_a_drive_without_a_pose_leaves_no_empty_survey(ros, tmp_path):
    from krp_localization.msg import RSSIData

    ros.publisher("/rssi", RSSIData, latch=True).publish(rssi_message(WifiScan(1.0, {ADDRESS: -50})))
    node = ros.node("record_data", output=tmp_path / "office")
    node.wait_for_output("the WiFi scanner's clock")
    node.stop()
    assert "0 scans kept, 1 skipped; no survey was saved" in node.output
    assert not (tmp_path / "office.jsonl").exists()


def test_the_launch_file_overwrites_no_earlier_drive(ros, drive, tmp_path):
    earlier = [tmp_path / name for name in ("my office.jsonl", "my office-2.bag", "my office-3.bag.active")]
    for path in earlier:
        path.write_text("precious")
    launch = ros.launch("collect_data.launch", bag_name=tmp_path / "my office")
    drive.start(listeners=2)
    drive.scan()
    wait_for_scan(tmp_path / "my office-4.jsonl", 1)
    launch.stop()
    assert [path.read_text() for path in earlier] == ["precious"] * 3
    assert len(list(read_wifi(tmp_path / "my office-4.bag"))) == 1
