"""`simulated_robot` without its topics: commands in, and readings out at each step of the caller's clock."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable, List, Optional, Sequence

import numpy as np
from pydantic import Field

from krp_localization.errors import KrpError
from krp_localization.events import LaserScan, WifiScan
from krp_localization.formats.maps import read_map
from krp_localization.formats.surveys import read_survey, write_survey
from krp_localization.geometry import Array, between
from krp_localization.runtime.parameters import RobotParameters
from krp_localization.simulation.driven_robot import DrivenRobot
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.people import Person
from krp_localization.simulation.recorded_wifi import RecordedAirwaves
from krp_localization.simulation.robot import Events
from krp_localization.simulation.wifi import Receiver
from krp_localization.simulation.world import World

_STILL = (0.0, 0.0)


class SimulatorParameters(RobotParameters):
    """Of `simulated_robot`."""

    seed: int = Field(0, ge=0)  # of the boxes, the radio and all noise
    start: List[float] = Field([])  # x, y and yaw; by default anywhere
    radius: float = Field(0.25, gt=0, le=1)  # m, of the robot
    command_timeout: float = Field(0.0, ge=0)  # s; with 0 the base keeps its last command
    laser_rate: float = Field(10.0, ge=1, le=100)  # scans in a second
    laser_reach: float = Field(8.0, gt=0, le=100)  # m that the laser sees
    laser_fan: float = Field(240.0, gt=0, le=360)  # degrees that it covers
    laser_beams: int = Field(241, ge=2, le=10_000)  # in each scan
    laser_mount: List[float] = Field([0.12, 0.0, 0.0])  # x, y and yaw on the base
    boxes: float = Field(0.025, ge=0, le=1)  # on each square metre, and not on the map
    people: int = Field(0, ge=0, le=100)  # who walk about
    wifi_period: float = Field(4.0, gt=0, le=600)  # s between WiFi scans
    recorded_wifi: str = ""  # a survey whose scans are heard, in place of a simulated radio
    survey_output: str = ""  # where to write a survey of the radio, for `krp train`


@dataclass(frozen=True, eq=False)
class Readings:
    """One step. `velocity` (m/s ahead, rad/s) is what the wheels measure, and `pose` is the true one."""

    scan: LaserScan
    wifi_scans: List[WifiScan]
    velocity: Sequence[float]
    pose: Array
    bumps: int
    is_carried: bool


class Simulator:
    """Call `step` every `period` seconds. `now` is on the clock that stamps the readings.

    `find` gives the path of a file that a parameter names.
    """

    def __init__(self, given: SimulatorParameters, find: Callable[[str], Path] = Path) -> None:
        world = simulated_world(given, find)
        rng = np.random.default_rng([given.seed, 3])
        receiver = Receiver(period=given.wifi_period, delay=given.wifi_period / 2)
        if given.recorded_wifi:
            receiver = replace(receiver, noise=0.0, dropouts=0.0, sensitivity=-127.0)
        if given.survey_output:
            write_survey(find(given.survey_output), world.survey(receiver=receiver))
        x, y, yaw = _pose(given.laser_mount, "laser_mount")
        self._robot = DrivenRobot(
            world,
            given.seed,
            laser=Laser(given.laser_reach, math.radians(given.laser_fan), given.laser_beams, (x, y, yaw)),
            receiver=receiver,
            rate=given.laser_rate,
            keep_truth=False,
            radius=given.radius,
            people=[
                Person(world.routes.path(world.random_pose(rng), world.random_pose(rng))) for _ in range(given.people)
            ],
        )
        self.period = 1 / given.laser_rate
        self._command_timeout = given.command_timeout or math.inf
        self._velocity: Sequence[float] = _STILL
        self._velocity_expires = math.inf
        self._carry: Optional[Events] = None
        if given.start:
            self.put_down(_pose(given.start, "start"))

    def on_velocity(self, velocity: Sequence[float], now: float) -> None:
        """The base's command: m/s ahead, and rad/s."""
        if not np.isfinite(velocity).all():
            raise KrpError(f"ignoring the velocity {tuple(velocity)}, which is not finite")
        self._velocity = velocity
        self._velocity_expires = now + self._command_timeout

    def put_down(self, pose: Optional[Array] = None) -> None:
        """Kidnap the robot, in no time, to `pose` or to a random one far away."""
        if pose is not None:
            self._require_room(pose)
        self._robot.put_down(pose)
        self._carry = None

    def put_down_at_look_alike(self) -> None:
        """Kidnap the robot to the far place at which its laser sees the most similar scene."""
        robot = self._robot
        robot.put_down(robot.world.look_alike(robot.pose, robot.laser.reach))
        self._carry = None

    def carry_to(self, pose: Array) -> None:
        """Carry the robot around the walls to near `pose`, at 1 m/s, with still wheels."""
        self._require_room(pose)
        self._carry = self._robot.carry_to(pose)

    def step(self, now: float) -> Readings:
        """Move for one period, and read the sensors."""
        robot = self._robot
        odom = robot.odom
        events = _until_laser_scan(self._carry) if self._carry else []
        if not events:
            self._carry = None
            events = list(robot.drive(self._velocity if now < self._velocity_expires else _STILL))
        *wifi_scans, scan = (replace(event, t=now + (event.t - robot.t)) for event in events)
        assert isinstance(scan, LaserScan)
        ahead, _, turn = between(odom, robot.odom) / self.period
        heard = [event for event in wifi_scans if isinstance(event, WifiScan)]
        return Readings(scan, heard, (ahead, turn), robot.pose, robot.bumps, self._carry is not None)

    def _require_room(self, pose: Array) -> None:
        world = self._robot.world
        if not (np.isfinite(pose).all() and world.scene.is_free(pose)):
            raise KrpError(f"there is no free floor at {pose[0]:g}, {pose[1]:g}")
        if world.distance_to_wall(pose) < self._robot.radius:
            raise KrpError(f"the robot does not fit at {pose[0]:g}, {pose[1]:g}")


def simulated_world(given: SimulatorParameters, find: Callable[[str], Path] = Path) -> World:
    """The same parameters give the same boxes and the same radio."""
    if not given.map_file:
        raise KrpError("the parameter map_file is empty: give it the map to drive on")
    world = World(read_map(find(given.map_file)), given.seed, clutter=given.boxes)
    if not given.recorded_wifi:
        return world
    return world.hearing(RecordedAirwaves(read_survey(find(given.recorded_wifi)), np.random.default_rng(given.seed)))


def _pose(values: List[float], name: str) -> Array:
    if len(values) != 3 or not np.isfinite(values).all():
        raise KrpError(f"the parameter {name} must be x, y and yaw, not {values}")
    return np.array(values)


def _until_laser_scan(events: Events) -> list:
    taken = []
    for event in events:
        taken.append(event)
        if isinstance(event, LaserScan):
            break
    return taken
