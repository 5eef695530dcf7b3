"""Whether a kidnapped robot finishes its errand beside stock amcl, move_base and twist_mux, in real time.

The robot of simulation.launch drives on the site's map, and hears the real WiFi scans of the site's clean run.
It needs a sourced workspace with this package and those others, and starts a master of its own on loopback.
"""

from __future__ import annotations

import argparse
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
import xmlrpc.client
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable, Iterator

import amcl
import numpy as np
import rosgraph
import rospy
import yaml
from actionlib_msgs.msg import GoalID, GoalStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist
from move_base_msgs.msg import MoveBaseActionGoal, MoveBaseActionResult
from std_msgs.msg import Bool, Int32, String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from krp_localization.bags.runs import read_run
from krp_localization.errors import KrpError
from krp_localization.evaluation.scores import RIGHT_M, RIGHT_RAD
from krp_localization.events import WifiScan
from krp_localization.formats.surveys import write_survey
from krp_localization.formats.tracks import read_truth
from krp_localization.geometry import Array, between, compose
from krp_localization.nodes.conversion import gaussian_message, planar, stamped_pose
from krp_localization.radio.survey import Survey
from krp_localization.simulation.simulator import SimulatorParameters, simulated_world

KIDNAPPINGS = ("anywhere", "carried", "look-alike")
PARTS = ("kidnappings", "kills", "restarts")
LIMIT_S = 240.0  # for one errand
ARRIVED_M = 0.8  # move_base's tolerances, and the localizer's error
UNDER_WAY_M = 1.5
ROOM_M = 0.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, help="a folder as for krp bench")
    parser.add_argument("--model", type=Path, required=True)
    parser.add_argument("--kidnappings", type=int, default=9)
    parser.add_argument("--part", choices=PARTS, action="append", help="by default all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--log", type=Path, default=Path(os.devnull), help="for the nodes' output")
    given = parser.parse_args()
    if not all(map(amcl.executable, ("amcl", "map_server", "move_base", "twist_mux"))):
        raise KrpError("amcl, map_server, move_base and twist_mux must be in the sourced workspace")

    with amcl.master() as cleanup, given.log.open("w") as log:
        rospy.init_node("benchmark", argv=[], disable_signals=True, disable_rosout=True)
        cleanup.callback(rospy.signal_shutdown, "done")
        robot = Robot(given, Path(cleanup.enter_context(tempfile.TemporaryDirectory())), log)
        parts = given.part or PARTS
        with robot.launched(robot.far_place()):
            robot.tell_pose()
            for number in range(given.kidnappings if "kidnappings" in parts else 0):
                _kidnapping(robot, KIDNAPPINGS[number % len(KIDNAPPINGS)])
            if "kills" in parts:
                _kills(robot)
            robot.park()
        if "restarts" in parts:
            _restarts(robot)


def _kidnapping(robot: Robot, how: str) -> None:
    robot.set_off()
    bumps = robot.bumps
    carry = ""
    if how == "carried":
        robot.carry_to.publish(stamped_pose(robot.far_place(), "map", 0))
        _seconds_until(lambda: robot.is_carried)
        began = time.monotonic()
        opened = robot.open_s
        _seconds_until(lambda: not robot.is_carried)
        carry = f", lock open for {robot.open_s - opened:.1f} s of a carry of {time.monotonic() - began:.0f} s"
    else:
        rospy.ServiceProxy(f"simulated_robot/{'kidnap' if how == 'anywhere' else 'kidnap_to_look_alike'}", Trigger)()
        time.sleep(0.3)
    began = time.monotonic()
    resumed = _seconds_until(robot.is_unlocked_and_right)
    arrival = robot.arrival(began)
    print(
        f"{how}: unlocked and right after {resumed:.1f} s, {arrival}, {robot.bumps - bumps} bumps, "
        f"goal sent again {robot.goals_sent - 1} times{carry}",
        flush=True,
    )
    if not robot.is_unlocked_and_right():
        robot.tell_pose()


def _kills(robot: Robot) -> None:
    robot.set_off()
    began = time.monotonic()
    _kill("krp_localization_rssi")
    locked = _seconds_until(lambda: robot.is_locked)
    back = locked + _seconds_until(robot.is_unlocked_and_right)
    times = f"locked after {locked:.1f} s, unlocked and right after {back:.1f} s"
    print(f"recovery node killed: {times}, {robot.arrival(began)}", flush=True)

    robot.set_off()
    began = time.monotonic()
    stops = robot.stops
    _kill("navigation_guard")
    stopped = _seconds_until(lambda: robot.stops > stops)
    print(f"guard killed: its stop reaches the base after {stopped:.1f} s, {robot.arrival(began)}", flush=True)


def _restarts(robot: Robot) -> None:
    with robot.launched(robot.pose):
        seconds = _seconds_until(robot.is_unlocked_and_right, 60)
        print(f"restarted in place: localized and right {seconds:.1f} s after the first state", flush=True)
        robot.park()
    with robot.launched(robot.far_place()):
        began = time.monotonic()
        wrongly_open = robot.wrongly_open_s
        robot.send_goal()
        seconds = time.monotonic() - began + _seconds_until(robot.is_unlocked_and_right)
        print(
            f"restarted elsewhere, with a goal: localized and right {seconds:.1f} s after the first state, "
            f"unlocked and wrong for {robot.wrongly_open_s - wrongly_open:.1f} s, {robot.arrival(began)}, "
            f"{robot.bumps} bumps"
        )


class Robot:
    """The simulated robot as its operator sees it, with the truth."""

    def __init__(self, given: argparse.Namespace, scratch: Path, log: Any) -> None:
        self._given = given
        self._config = scratch / "simulator.yaml"
        self._log = log
        self._parameters = {"seed": given.seed, "recorded_wifi": str(scratch / "wifi.csv")}
        write_survey(scratch / "wifi.csv", _recorded_wifi(given.site))
        self._world = simulated_world(SimulatorParameters(map_file=str(given.site / "map.yaml"), **self._parameters))
        self._rng = np.random.default_rng(given.seed)
        self.pose = self._goal = self._world.random_pose(self._rng)
        self.bumps = self.stops = self.goals_sent = 0
        self.open_s = self.wrongly_open_s = 0.0
        self.is_carried = False
        self.is_locked = True
        self._links: dict[str, Array] = {}
        self._state = ""
        self._last_step = math.inf
        self._last_stop = -math.inf
        self._success: Array | None = None  # the true pose when move_base reported it
        self.carry_to = rospy.Publisher("simulated_robot/carry_to", PoseStamped, queue_size=1)
        self._goals = rospy.Publisher("move_base_simple/goal", PoseStamped, queue_size=1)
        self._cancels = rospy.Publisher("move_base/cancel", GoalID, queue_size=1)
        self._initial_pose = rospy.Publisher("initialpose", PoseWithCovarianceStamped, queue_size=1)
        for topic, kind, name in (
            ("simulated_robot/bumps", Int32, "bumps"),
            ("simulated_robot/carried", Bool, "is_carried"),
            ("localization_lock", Bool, "is_locked"),
            ("localization_state", String, "_state"),
        ):
            rospy.Subscriber(topic, kind, lambda message, key: setattr(self, key, message.data), name, tcp_nodelay=True)
        rospy.Subscriber("simulated_robot/true_pose", PoseStamped, self._on_pose, tcp_nodelay=True)
        rospy.Subscriber("/tf", TFMessage, self._on_tf, tcp_nodelay=True)
        rospy.Subscriber("stop_vel", Twist, lambda _: setattr(self, "_last_stop", time.monotonic()))
        rospy.Subscriber("cmd_vel", Twist, self._on_command)
        rospy.Subscriber("move_base/goal", MoveBaseActionGoal, self._on_goal)
        rospy.Subscriber("move_base/result", MoveBaseActionResult, self._on_result)

    @contextmanager
    def launched(self, start: Array) -> Iterator[None]:
        """Run all the nodes, the robot's own too. The block begins at the first state."""
        self._config.write_text(yaml.safe_dump({**self._parameters, "start": start.tolist()}))
        files = {"map": self._given.site / "map.yaml", "trained_model_path": self._given.model}
        files.update(simulator_config=self._config, remember_pose=self._config.with_name("pose.json"))
        arguments = [f"{name}:={path.resolve()}" for name, path in files.items()]
        command = ["roslaunch", "--skip-log-check", "krp_localization", "simulation.launch", "visualization:=false"]
        self._state = ""
        self._links = {}
        self._last_step = math.inf
        with subprocess.Popen([*command, *arguments], stdout=self._log, stderr=subprocess.STDOUT) as launch:
            try:
                amcl.wait_until(lambda: bool(self._state), "no state was published")
                yield
            finally:
                launch.send_signal(signal.SIGTERM)

    def far_place(self) -> Array:
        """A pose at least 6 m away, with room for move_base to turn."""
        places = (self._world.random_pose(self._rng, self.pose) for _ in range(1000))
        return next(place for place in places if self._world.distance_to_wall(place) > ROOM_M)

    def is_unlocked_and_right(self) -> bool:
        if self.is_locked or len(self._links) < 2:
            return False
        x, y, yaw = between(self.pose, compose(self._links["map"], self._links["odom"]))
        return math.hypot(x, y) < RIGHT_M and abs(yaw) < RIGHT_RAD

    def tell_pose(self) -> None:
        """As a person in RViz."""
        amcl.wait_until(lambda: len(self._links) == 2, "amcl gave no pose")
        self._initial_pose.publish(gaussian_message(self.pose, np.diag([0.05, 0.05, 0.02]), "map", rospy.get_time()))
        amcl.wait_until(self.is_unlocked_and_right, "the true pose was not accepted")

    def send_goal(self) -> None:
        amcl.wait_until(lambda: self._goals.get_num_connections() > 0, "move_base did not start")
        rospy.wait_for_message("move_base/status", rospy.AnyMsg, amcl.PATIENCE_S)
        self._goal = self.far_place()
        self._success = None
        self.goals_sent = 0
        self._goals.publish(stamped_pose(self._goal, "map", rospy.get_time()))

    def set_off(self) -> None:
        """Send a goal, and wait until the robot is on its way."""
        start = self.pose
        self.send_goal()
        amcl.wait_until(lambda: math.dist(start[:2], self.pose[:2]) > UNDER_WAY_M, "the robot did not set off")

    def park(self) -> None:
        self._cancels.publish(GoalID())
        time.sleep(5.0)

    def arrival(self, began: float) -> str:
        """How the errand ends."""
        if math.isinf(_seconds_until(lambda: self._success is not None, began + LIMIT_S - time.monotonic())):
            return f"NO ARRIVAL within {LIMIT_S:g} s"
        miss = math.dist(self._success[:2], self._goal[:2])
        return f"arrived after {time.monotonic() - began:.0f} s" if miss < ARRIVED_M else f"SUCCESS {miss:.1f} m AWAY"

    def _on_pose(self, message: PoseStamped) -> None:
        self.pose = planar(message.pose)
        seconds = max(message.header.stamp.to_sec() - self._last_step, 0.0)
        self._last_step = message.header.stamp.to_sec()
        if not self.is_locked:
            self.open_s += seconds
            self.wrongly_open_s += seconds * (not self.is_unlocked_and_right())

    def _on_tf(self, message: TFMessage) -> None:
        self._links.update({link.header.frame_id: planar(link.transform) for link in message.transforms})

    def _on_command(self, message: Twist) -> None:
        self.stops += message == Twist() and time.monotonic() < self._last_stop + 0.2

    def _on_goal(self, _: MoveBaseActionGoal) -> None:
        self.goals_sent += 1

    def _on_result(self, message: MoveBaseActionResult) -> None:
        if message.status.status == GoalStatus.SUCCEEDED:
            self._success = self.pose


def _recorded_wifi(site: Path) -> Survey:
    """The scans of the clean run, which the model has not seen, at their true positions."""
    scans = [event for event in read_run(site / "clean.bag") if isinstance(event, WifiScan)]
    truth = read_truth(site / "clean.truth.csv")
    positions = [np.interp([scan.t for scan in scans], truth.times, axis) for axis in truth.poses.T[:2]]
    return Survey.from_scans(scans, np.column_stack(positions))


def _seconds_until(condition: Callable[[], bool], limit: float = LIMIT_S) -> float:
    """Infinite past the `limit`."""
    began = time.monotonic()
    while not condition():
        if time.monotonic() > began + limit:
            return math.inf
        time.sleep(0.05)
    return time.monotonic() - began


def _kill(node: str) -> None:
    uri = rosgraph.Master("/benchmark").lookupNode(f"/{node}")
    os.kill(xmlrpc.client.ServerProxy(uri).getPid("/benchmark")[2], signal.SIGKILL)


if __name__ == "__main__":
    try:
        main()
    except KrpError as error:
        sys.exit(f"error: {error}")
