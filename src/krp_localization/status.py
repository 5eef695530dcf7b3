"""How far a pose can be trusted, why, and what a person can do about it."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple


class State(str, Enum):
    """How far a pose can be trusted."""

    LOCALIZED = "localized"
    LOST = "lost"
    RECOVERING = "recovering"


_LOCALIZED, _LOST, _RECOVERING = State
_WAIT = "wait a moment"
_DRIVE = "let the robot look around, drive it a few metres, or give its pose in RViz"
_NAME_FLOOR = "publish the floor's name on initial_floor"


class Cause(Enum):
    """Why the state is what it is. Each cause has one `state`, a `sentence`, and `advice` for a person."""

    CONFIRMED = _LOCALIZED, "laser and WiFi agree", ""

    # The robot's pose
    CONTRADICTED = _LOST, "another place fits the latest scans far better", _WAIT
    OFF_MAP = _LOST, "no place on the map fits what the laser sees", "bring the robot back, or check the map"
    CONFIRMING = _RECOVERING, "one place fits; checking that it holds", _WAIT
    AMBIGUOUS = _RECOVERING, "several places fit and cannot be told apart yet", _DRIVE
    POOR_FIT = _RECOVERING, "no place fits well enough yet", _DRIVE
    VAGUE = _RECOVERING, "the robot has driven too far without a wall in sight to fix its position", _DRIVE
    START_DOUBTED = _RECOVERING, "another place fits better than the start pose, and neither is ruled out yet", _DRIVE
    WIFI_DISAGREES = _RECOVERING, "WiFi has turned against the pose; waiting for the next scan", _WAIT
    NEEDS_HELP = (
        _LOST,
        "the robot needs help: looking around has not found its pose",
        "drive the robot a few metres, give its pose in RViz, or call look_around",
    )
    CARRIED = _RECOVERING, "the robot is being carried or pushed, or has just been put down", "put it down, and wait"

    # Its floor
    IN_LIFT = (
        _RECOVERING,
        "the robot may be in a lift: it stands, and no WiFi scan has confirmed the floor",
        _NAME_FLOOR,
    )
    FLOOR_AMBIGUOUS = (
        _RECOVERING,
        "the laser fits this place on several floors; waiting for WiFi to tell which",
        _NAME_FLOOR,
    )
    UNSURVEYED_FLOOR = (
        _RECOVERING,
        "WiFi keeps contradicting every place that was surveyed: the robot may be on another floor",
        "give the robot's pose in RViz, and survey or learn the radio map again",
    )
    FLOOR_CHANGED = _RECOVERING, "the floor has changed", _WAIT
    SWITCHING_MAP = _RECOVERING, "changing to the map of another floor", _WAIT
    MAP_SWITCH_FAILED = _RECOVERING, "cannot change to the map of another floor", "check map_server and the localizer"
    FOREIGN_MAP = (
        _RECOVERING,
        "the localizer's map is that of no floor in the building file",
        "load one of the building's maps",
    )

    # The localizer that is being watched
    LOCALIZER_SILENT = _LOST, "the localizer gives no pose", "start the localizer"
    LOCALIZER_WRONG = _LOST, "the sensors contradict the localizer's pose", _DRIVE
    LOCALIZER_ON_OTHER_FLOOR = _LOST, "the localizer has the map of another floor", _WAIT
    LOCALIZER_DOUBTED = _RECOVERING, "the latest scans speak against the localizer's pose", _WAIT
    LOCALIZER_DRIFTED = _RECOVERING, "the localizer has drifted from the pose that the laser has followed", _WAIT
    LOCALIZER_UNCONFIRMED = _RECOVERING, "the scans neither confirm the localizer's pose nor rule it out", _DRIVE
    SEED_OUTDATED = _RECOVERING, "the localizer is not where the scans fit best", _WAIT

    # The inputs, and the node itself
    STARTING = _RECOVERING, "waiting for the map and the first scan", _WAIT
    NO_MAP = _RECOVERING, "there is no map", "start map_server, or give map:=FILE.yaml"
    NO_SCANS = _RECOVERING, "there is no laser scan", "start the driver, or set scan_topic"
    NO_CLOCK = _RECOVERING, "simulated time has not begun", "play a bag with its /clock"
    NO_ODOMETRY = _RECOVERING, "tf has no odometry", "start the odometry, or set odom_frame_id and base_frame_id"
    NO_MOUNT = _RECOVERING, "tf does not have the laser", "publish where the laser is mounted"
    ODOMETRY_LATE = _RECOVERING, "tf has no odometry at the scans' times", "check the odometry and the clocks"
    BAD_ODOMETRY = _LOST, "the odometry or the laser's mount is not a usable number", "restart the base's driver"
    WRONG_MOUNT = (
        _LOST,
        "the laser's mount is not as tf says",
        "correct the laser's transform in tf, or set the laser straight and drive a metre",
    )
    TWO_ODOMETRIES = (
        _LOST,
        "the odometry jumps back and forth between two sources",
        "let only one node publish the odometry's transform",
    )
    NO_VIEW = _LOST, "the laser has shown too little to go by", "uncover the laser, or bring the robot near a wall"
    LASER_BLIND = (
        _RECOVERING,
        "the laser is blind or blocked: it shows too little that stands still",
        "uncover the laser, or step back from the robot",
    )
    BUSY = _RECOVERING, "the latest scans have not been judged: the node is searching, or hangs", _WAIT
    SHUTTING_DOWN = _RECOVERING, "the recovery node is shutting down", "start it again"

    # Particle filters
    READINGS_DISAGREE = _LOST, "few of the readings agree with the map at this pose", _DRIVE
    WIFI_CONTRADICTS = _LOST, "the latest WiFi scan contradicts the particles", _DRIVE
    PARTICLES_SPREAD = _RECOVERING, "the particles do not agree on one pose", _DRIVE
    NO_WIFI_YET = _RECOVERING, "no WiFi scan with a known access point yet", "start probe_rssi.launch"

    def __init__(self, state: State, sentence: str, advice: str) -> None:
        self.state = state
        self.sentence = sentence
        self.advice = advice

    def status(self, reason: str | None = None) -> Status:
        """This cause, with a `reason` that says more than its sentence if there is one."""
        return Status(self, self.sentence if reason is None else reason)


SETUP_FAULTS = (Cause.WRONG_MOUNT, Cause.TWO_ODOMETRIES)


class Status(NamedTuple):
    """A cause, and in words the `reason` in this case."""

    cause: Cause
    reason: str

    @property
    def state(self) -> State:
        return self.cause.state
