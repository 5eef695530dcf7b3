"""A simulated robot on real topics. It drives as fast as the nodes answer, so a busy machine only slows a test."""

import itertools
import math
import threading
import time
from collections import deque
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from support.ros import PATIENCE, wait_for

from krp_localization.events import WifiScan
from krp_localization.formats.buildings import write_building
from krp_localization.formats.maps import write_map
from krp_localization.formats.model import write_model
from krp_localization.geometry import between, compose
from krp_localization.messages import seconds
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.lift import Lift
from krp_localization.simulation.office import office
from krp_localization.simulation.robot import Robot
from krp_localization.simulation.tower import Tower
from krp_localization.simulation.world import World

RIGHT_M, RIGHT_RAD = 0.5, 0.25  # as in the scores
# A pose in one room, and its mirror image across the corridor. Both face away from the door.
TWINS = np.array([[4.8, 9.5, 1.2], [9.2, 2.5, 1.2 - math.pi]])
MIDDLE = "Büro 2"
HALL = np.array([1.8, 4.5, -1.8])


@dataclass(frozen=True)
class Site:
    """Four look-alike rooms, with their map and model in `folder`."""

    folder: Path
    world: World

    @classmethod
    def at(cls, folder):
        return cls(folder, World(office(rooms=2), seed=0))

    @property
    def map(self):
        return self.folder / "map.yaml"

    @property
    def model(self):
        return self.folder / "model.npz"

    def write(self):
        from krp_localization.radio.training import train

        write_map(self.world.grid, self.map)
        write_model(self.model, train(self.world.survey(), self.world.grid))


@dataclass(frozen=True)
class TowerSite:
    """Floors 1 and 3 share a map. The floor between them has another plan, in a frame that is moved and turned."""

    folder: Path
    tower: Tower

    @classmethod
    def at(cls, folder):
        plans = {"1": office(rooms=2), MIDDLE: office(rooms=3), "3": office(rooms=2)}
        return cls(folder, Tower(plans, lift=Lift(), frames={MIDDLE: (20.0, -7.0, math.pi / 2)}, access_points=8))

    @property
    def world(self):
        return self.tower.floors["1"]

    @property
    def map(self):
        return self.folder / "building.yaml"

    @property
    def model(self):
        return self.folder / "model.npz"

    def write(self):
        from krp_localization.radio.training import train

        write_map(self.world.grid, self.folder / "usual.yaml")
        write_map(self.tower.floors[MIDDLE].grid, self.folder / "middle.yaml")
        write_building(self.map, {"1": "usual.yaml", MIDDLE: "middle.yaml", "3": "usual.yaml"})
        write_model(self.model, train(self.tower.survey(), self.tower.building))


def is_near(pose, other):
    x, y, yaw = between(pose, other)
    return math.hypot(x, y) < RIGHT_M and abs(yaw) < RIGHT_RAD


def rssi_message(scan, clock_error=0.0):
    from krp_localization.nodes import conversion

    return conversion.rssi_message(scan.t + clock_error, {name: [level] for name, level in scan.levels.items()})


def _with_echoes(message):
    """Each beam also has a second echo from a metre further on."""
    from sensor_msgs.msg import LaserEcho, MultiEchoLaserScan

    fields = {name: getattr(message, name) for name in message.__slots__}
    return MultiEchoLaserScan(**{**fields, "ranges": [LaserEcho([first, first + 1]) for first in message.ranges]})


class _Answers:
    """The stamps on which one node answers scans. A node that has fallen silent is not waited for long."""

    def __init__(self):
        self._stamp, self._prompt = -math.inf, False
        self._changed = threading.Condition()

    def take(self, header):
        with self._changed:
            self._stamp = seconds(header.stamp)
            self._changed.notify()

    def wait(self, t):
        with self._changed:
            self._prompt = self._changed.wait_for(lambda: -0.01 < self._stamp - t < 0.15, 1.5 if self._prompt else 0.1)
        return self._prompt


class LiveRobot:
    """Publishes what `robot` senses, and follows map -> odom, `localization_state` and `initialpose`.

    `paced_by` names the answers to wait for: "tf" from the localizer, "best" from the recovery node.
    Between drives a test may set:
      silent_wifi; wifi_clock_error (s); time_shift (s, added to every stamp); tf_lag (scans by which odometry is late);
      multi_echo (all scans go to `echoes`); upside_down (names of lasers);
      second_laser (a Laser, on `rear_scan`); spoil (changes the ranges in place).
    """

    def __init__(
        self,
        ros,
        site,
        seed=1,
        namespace="",
        prefix="",
        base="base_link",
        scan="scan",
        clock=True,
        paced_by=("tf", "best"),
        tf="/tf",
    ):
        from diagnostic_msgs.msg import DiagnosticArray
        from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
        from krp_localization.msg import RSSIData
        from rosgraph_msgs.msg import Clock
        from sensor_msgs.msg import LaserScan, MultiEchoLaserScan
        from std_msgs.msg import Float32, String
        from tf2_msgs.msg import TFMessage

        self.robot = Robot(site.world, seed)
        self.time_shift, self._pace = 1.7e9, paced_by  # real dates, whose nanoseconds a float cannot hold
        self.mend()
        self.correction, self._best = np.full(3, np.nan), np.full(3, np.nan)
        self._prefix, self._base = prefix, prefix + base
        self._answers = {"tf": _Answers(), "best": _Answers()}
        self._weighed = threading.Event()
        self._late_odometry, self._mounts = deque(), None
        self._rng = np.random.default_rng(seed)

        ros.simulate_time(clock)
        self._clock = ros.publisher("/clock", Clock, latch=True) if clock else None
        self._tf, self._tf_static = ros.publisher(tf, TFMessage), ros.publisher(f"{tf}_static", TFMessage, latch=True)
        self._scans = [ros.publisher(f"{namespace}/{topic}", LaserScan) for topic in (scan, "rear_scan")]
        self._echoes = ros.publisher(f"{namespace}/echoes", MultiEchoLaserScan)
        self._rssi = ros.publisher(f"{namespace}/rssi", RSSIData)
        self._states = ros.listen(f"{namespace}/localization_state", String)
        self._floors = ros.listen(f"{namespace}/localization_floor", String)
        self._diagnostics = ros.listen("/diagnostics", DiagnosticArray)
        self.initial_poses = ros.listen(f"{namespace}/initialpose", PoseWithCovarianceStamped)
        ros.subscribe(tf, TFMessage, self._on_tf)
        ros.subscribe(f"{namespace}/rssi_pose_best", PoseStamped, self._on_best)
        ros.subscribe(f"{namespace}/rssi_mean_weight", Float32, lambda _: self._weighed.set())

    def mend(self):
        """End every fault but `time_shift`."""
        self.robot.laser, self.paced_by = Laser(), self._pace
        self.silent_wifi, self.wifi_clock_error, self.tf_lag = False, 0.0, 0
        self.upside_down, self.second_laser, self.spoil, self.multi_echo = (), None, None, False

    @property
    def t(self):
        return self.robot.t + self.time_shift

    @property
    def states(self):
        """Each state as it was entered."""
        return [state for state, _ in itertools.groupby(message.data for message in self._states)]

    @property
    def floor(self):
        """The latest on `localization_floor`."""
        return self._floors[-1].data if self._floors else ""

    def is_at(self, pose):
        """Whether tf puts the robot at `pose`."""
        return is_near(pose, compose(self.correction, self.robot.odom))

    def best_is_at(self, pose):
        """Whether `rssi_pose_best` does."""
        return is_near(pose, self._best)

    def is_right(self):
        return self.is_at(self.robot.pose)

    def is_recovered(self):
        return self.is_right() and self.states[-1:] == ["localized"] and self.floor == self.robot.world.floor

    def diagnosis(self, name):
        """The text of the latest status whose name ends in `name`."""
        statuses = (status for message in reversed(self._diagnostics) for status in message.status)
        return next((status.message for status in statuses if status.name.endswith(name)), "")

    def drive(self, seconds, motion="wander"):
        """Move until the nodes have answered the scans of `seconds`."""
        steps = iter(range(round(seconds * 5)))
        self._move(lambda answered: answered and next(steps, None) is None, f"answers for {seconds} s", motion)

    def drive_until(self, condition, motion="wander", limit=120.0):
        """Move until `condition()` holds, which it must within the answered scans of `limit` seconds."""
        steps = iter(range(round(limit * 5)))

        def done(answered):
            assert not answered or next(steps, None) is not None, f"not within {limit} s; states: {self.states}"
            return condition()

        self._move(done, condition, motion)

    def drive_to(self, xy):
        for event in self.robot.drive_to(xy):
            self.play(event)

    def kidnap_and_recover(self):
        self.robot.put_down()
        self.drive_until(self.is_recovered)

    def kidnap_into_twin_room_and_recover(self):
        """Into each of two rooms that look the same, to stand there: only WiFi gets both right."""
        for pose in (HALL, TWINS[0], HALL, TWINS[1]):
            self.robot.put_down(pose)
            self.drive_until(self.is_right, "stand")
            self.drive(3, "stand")

    def wait_until_heard_by(self, node):
        for topic in (self._clock, self._tf, self._tf_static, self._scans[0], self._rssi):
            wait_for(lambda topic=topic: topic.impl.has_connection(node), f"{node} to subscribe to {topic.name}")

    def localize_at(self, map_to_odom):
        """Stand in for a localizer."""
        self._tf.publish([self._link("map", self._prefix + "odom", map_to_odom)])

    def play(self, event):
        """Publish one event. True for a laser scan that was answered."""
        if isinstance(event, WifiScan):
            if not self.silent_wifi:
                self._weighed.clear()
                self._rssi.publish(rssi_message(event, self.time_shift + self.wifi_clock_error))
                self._weighed.wait(0.1)  # so that a busy machine's server is not left far behind the laser
            return False
        scans = [event]
        if self.second_laser:
            scans.append(self.second_laser.scan(self.robot.world, event.t, self.robot.pose, event.odom, self._rng))
        self._publish_tf(scans)
        for publisher, scan in zip(self._scans, scans):
            if self.multi_echo:
                self._echoes.publish(_with_echoes(self.scan_message(scan)))
            else:
                publisher.publish(self.scan_message(scan))
        answers = [self._answers[name].wait(self.t - 0.2 * self.tf_lag) for name in self.paced_by]
        return all(answers)

    def _move(self, done, what, motion):
        deadline = time.monotonic() + PATIENCE
        for event in getattr(self.robot, motion)(1e6):
            answered = self.play(event)
            if not isinstance(event, WifiScan) and done(answered):
                return
            assert time.monotonic() < deadline, f"gave up waiting for {what}; states: {self.states}"

    def _publish_tf(self, scans):
        from rosgraph_msgs.msg import Clock
        from tf2_msgs.msg import TFMessage

        if self._clock:
            self._clock.publish(Clock(clock=self._link("", "", (0, 0, 0)).header.stamp))
        mounts = [(scan.sensor, tuple(scan.mount), scan.sensor in self.upside_down) for scan in scans]
        if mounts != self._mounts:
            self._mounts = mounts
            links = [self._link(self._base, self._prefix + name, *rest) for name, *rest in mounts]
            self._tf_static.publish(TFMessage(transforms=links))
        self._late_odometry.append(self._link(self._prefix + "odom", self._base, scans[0].odom))
        while len(self._late_odometry) > self.tf_lag:
            self._tf.publish(TFMessage(transforms=[self._late_odometry.popleft()]))

    def _link(self, parent, child, pose, flipped=False):
        from krp_localization.nodes.conversion import link_message

        link = link_message(parent, child, pose, self.t)
        if flipped:
            q = link.transform.rotation
            q.x, q.y, q.z, q.w = q.w, q.z, 0.0, 0.0
        return link

    def scan_message(self, scan):
        from krp_localization.nodes.conversion import scan_message

        angles = -scan.angles if scan.sensor in self.upside_down else scan.angles
        ranges = scan.ranges.copy()
        if self.spoil:
            self.spoil(ranges)
        return scan_message(replace(scan, t=self.t, angles=angles, ranges=ranges), self._prefix + scan.sensor)

    def _on_best(self, message):
        from krp_localization.nodes.conversion import planar

        self._best = planar(message.pose)
        self._answers["best"].take(message.header)

    def _on_tf(self, message):
        from krp_localization.nodes.conversion import planar

        for link in message.transforms:
            if (link.header.frame_id, link.child_frame_id) == ("map", (self._prefix + "odom").lstrip("/")):
                self.correction = planar(link.transform)
                self._answers["tf"].take(link.header)
