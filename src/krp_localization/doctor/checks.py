"""The judgements of `krp doctor`: what is wrong with a set-up, and how to fix it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Collection, Iterator

import numpy as np

from krp_localization.building import Building
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import LaserScan, WifiScan
from krp_localization.grid import OccupancyGrid
from krp_localization.learning.protection import Protection
from krp_localization.map_likeness import floors_shown_by
from krp_localization.messages import LASER_TYPES
from krp_localization.radio.building_model import Model, floors_of
from krp_localization.status import SETUP_FAULTS, Cause
from krp_localization.wifi.scanner import Scanner
from krp_localization.wifi.settings import ScanSettings

OK, NOTE, WARN, FAIL = "ok", "note", "warn", "FAIL"
LASER_TOPIC_TYPES = tuple(f"sensor_msgs/{kind}" for kind in LASER_TYPES)
_FEW_ACCESS_POINTS = 5
_FEW_RETURNS = 20
_CLOCK_TOLERANCE = 1.0  # s
_SLOWEST_WIFI = 6.0  # s from a scan's time to its message
_SYNCHRONISE = "synchronise the machines' clocks with chrony"


@dataclass(frozen=True)
class Finding:
    """The outcome of one check."""

    level: str
    subject: str
    text: str
    cure: str = ""


@dataclass
class RobotFacts:
    """What a few seconds of listening to ROS showed. Each delay is the listener's time less a message's stamp."""

    topics: dict[str, str]  # what the product calls a topic, to its full name
    published: dict[str, str]  # every topic with a publisher, to its type
    frames: tuple[str, str, str] = ("map", "odom", "base_link")
    clock_stopped: bool = False
    laser: LaserScan | None = None
    laser_delay: float = 0.0
    wifi: WifiScan | None = None
    wifi_delay: float = 0.0
    grid: OccupancyGrid | None = None
    state: str | None = None
    cause: Cause | None = None  # of that state, and its `reason`, from the diagnostics
    reason: str = ""
    floor: str | None = None
    learning: dict[str, tuple[bool, str]] = field(default_factory=dict)  # whether each diagnosis is OK, and its text
    frozen_costmaps: list[str] = field(default_factory=list)  # their parameters `first_map_only` that are true
    links: dict[tuple[str, str], float] = field(default_factory=dict)  # the delay of each that tf has


def check_scanning(settings: ScanSettings, scanned_elsewhere: bool) -> tuple[list[Finding], Collection[str]]:
    """Try a scan on this machine. Gives the findings and the addresses heard."""
    scanner = Scanner(settings)
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", KrpWarning)
        try:
            heard = scanner.scan_patiently().levels
        except KrpError as error:
            if scanned_elsewhere:
                return [Finding(NOTE, "scanning", f"not from here, but rssi_node's scans arrive: {error}")], []
            return [Finding(FAIL, "scanning", str(error))], []
    findings = [Finding(WARN, "scanning", str(doubt.message)) for doubt in doubts]
    text = f"{scanner.radio} hears {len(heard)} access points"
    if len(heard) < _FEW_ACCESS_POINTS:
        cure = "mount the antenna in the open, or use an adapter that also has 5 GHz"
        return [*findings, Finding(WARN, "scanning", f"{text}, too few to tell places apart", cure)], heard
    return [*findings, Finding(OK, "scanning", text)], heard


def check_model(model: Model, heard: Collection[str], maps: OccupancyGrid | Building | None) -> Iterator[Finding]:
    """Whether the model is of this place, and can tell its parts apart. A plain map must be that of any one floor."""
    known = len(set(heard) & set(model.addresses))
    text = f"knows {known} of the {len(heard)} access points heard, and {len(model.addresses)} in all"
    if not heard:
        yield Finding(NOTE, "model", f"has {len(model.addresses)} access points, but there is no scan to compare")
    elif not known:
        yield Finding(FAIL, "model", text, "give this site's model, or survey here and run `krp train`")
    elif known < max(_FEW_ACCESS_POINTS, len(heard) / 2):
        yield Finding(WARN, "model", text, "survey this area again, with this adapter, and run `krp train`")
    else:
        yield Finding(OK, "model", text)
    if model.access_point_shortage:
        yield Finding(WARN, "model", *model.access_point_shortage.split("; "))
    trained_on = {name: floor.map_fingerprint for name, floor in floors_of(model).items()}
    cure = "if the map's frame changed, survey and train again"
    if isinstance(maps, Building):
        if others := [n for n, grid in maps.floors.items() if trained_on.get(n) not in (None, grid.fingerprint())]:
            yield Finding(WARN, "model", f"was trained on another map of {_floors(others)}", cure)
    elif maps is not None and not {None, maps.fingerprint()} & set(trained_on.values()):
        yield Finding(WARN, "model", "was trained on another map", cure)


def check_floors(building: Building | None, model: Model | None, facts: RobotFacts | None) -> Iterator[Finding]:
    """Whether building file, model and robot agree on the floors, and the costmaps can follow a change."""
    surveyed = list(floors_of(model)) if model else []
    if building is not None:
        yield Finding(OK, "floors", f"the building has {_floors(building.names)}")
    if building is not None and model is not None:
        if strangers := [name for name in surveyed if name not in building.floors]:
            text = f"the building lacks the model's {_floors(strangers)}" if any(strangers) else "the model names none"
            yield Finding(FAIL, "floors", text, "use the building file's names in `krp train --floor`")
        elif missing := [name for name in building.names if name not in surveyed]:
            yield Finding(WARN, "floors", f"the model lacks {_floors(missing)}", "survey there, or let it learn")
    if facts is None:
        return
    if building is not None and facts.grid is not None and not floors_shown_by(facts.grid, building):
        cure = "give map_server the map of one of the building's floors"
        yield Finding(WARN, "floors", f"the map on {facts.topics['map']} is that of no floor", cure)
    if facts.floor:
        yield Finding(OK, "floors", f"the robot is on floor {facts.floor!r}")
    elif facts.floor is not None:
        yield Finding(WARN, "floors", "the robot's floor is not known", "wait for WiFi, or publish it on initial_floor")
    elif facts.state is not None and building is not None and building.has_floors:
        yield Finding(WARN, "floors", "the recovery node names no floor", "launch it with map:=BUILDING.yaml")
    if building is not None and len(set(building.floors.values())) > 1:
        for name in facts.frozen_costmaps:
            yield Finding(FAIL, "floors", f"{name} is true, so that costmap stays on one floor", "set it to false")


def _floors(names: Collection[str]) -> str:
    return f"floor{'s' * (len(names) > 1)} {', '.join(map(repr, names))}"


def check_robot(facts: RobotFacts) -> Iterator[Finding]:
    """Topics, tf and clocks."""
    yield from _topics(facts)
    yield from _transforms(facts)
    yield from _clocks(facts)
    if facts.state is None:
        yield Finding(NOTE, "state", "the robot is not protected yet", "start krp_localization_rssi.launch")
    elif facts.state == "localized":
        yield Finding(OK, "state", facts.state)
    elif facts.cause is not None:
        level = FAIL if facts.cause in SETUP_FAULTS else WARN
        yield Finding(level, "state", f"{facts.state}: {facts.reason}", facts.cause.advice)
    else:
        yield Finding(WARN, "state", facts.state, "drive a few metres; /diagnostics has the reason")


def check_learning(facts: RobotFacts | None, stored: Protection | None) -> Iterator[Finding]:
    """How much of the driven floor WiFi protects, by the running nodes or else by what is `stored` in a folder."""
    said = facts.learning if facts else {}
    for is_well, text in said.values():
        yield Finding(OK if is_well else WARN, "learning", text)
    if stored is not None and "protection" not in said:
        yield Finding(OK if stored.share else NOTE, "learning", stored.summary)


def _topics(facts: RobotFacts) -> Iterator[Finding]:
    if facts.laser is None:
        yield _silent(facts, "scan", LASER_TOPIC_TYPES, "start the laser's driver")
    else:
        ranges = facts.laser.ranges
        returns = np.count_nonzero((ranges > max(facts.laser.range_min, 0)) & (ranges < facts.laser.range_max))
        text = f"{facts.topics['scan']}: {returns} of {len(ranges)} beams return"
        cure = "uncover the laser, or move the robot to where walls are in its reach"
        yield Finding(OK, "topics", text) if returns >= _FEW_RETURNS else Finding(WARN, "topics", text, cure)
    if facts.wifi is None:
        yield _silent(facts, "rssi", ["krp_localization/RSSIData"], "start probe_rssi.launch and read its messages")
    else:
        yield Finding(OK, "topics", f"{facts.topics['rssi']}: {len(facts.wifi.levels)} access points")
    if facts.grid is None:
        yield _silent(facts, "map", [], "start map_server")
    else:
        left, right, bottom, top = facts.grid.extent
        yield Finding(OK, "topics", f"{facts.topics['map']}: {right - left:.0f} m by {top - bottom:.0f} m")
    missing = [
        facts.topics[name] for name in ("amcl_pose", "particlecloud") if facts.topics[name] not in facts.published
    ]
    if missing:
        cure = "start amcl, unless you use localizer:=krp"
        yield Finding(WARN, "topics", f"nobody publishes {' or '.join(missing)}", cure)


def _silent(facts: RobotFacts, name: str, kinds: Collection[str], cure: str) -> Finding:
    """Why nothing came on a topic. Another topic of one of these `kinds` may be the one that was meant."""
    topic = facts.topics[name]
    if topic in facts.published:
        unreachable = "if it runs, set ROS_IP on its machine to an address that this one can reach"
        unreachable += ", or on ROS 2 check its quality of service"
        return Finding(FAIL, "topics", f"{topic} has a publisher, but no message came", f"{cure}; {unreachable}")
    others = " or ".join(sorted(other for other, kind in facts.published.items() if kind in kinds))
    if others:
        how = "--scan-topic here and scan_topic in the config file" if name == "scan" else "a remapping"
        cure = f"use {others}, with {how}"
    return Finding(FAIL, "topics", f"nobody publishes {topic}", cure)


def _transforms(facts: RobotFacts) -> Iterator[Finding]:
    world, odom, base = facts.frames
    cures = {
        (odom, base): "start the odometry, or name its frames: --odom-frame and --base-frame, and in the config file",
        (world, odom): "start the localizer; amcl also needs the map, the laser and the odometry before it speaks",
    }
    if facts.laser is not None:
        cures[base, facts.laser.sensor] = (
            "publish where the laser is mounted, with static_transform_publisher or a URDF"
        )
    for link, cure in cures.items():
        text = " -> ".join(link)
        yield Finding(OK, "tf", text) if link in facts.links else Finding(FAIL, "tf", f"there is no {text}", cure)


def _clocks(facts: RobotFacts) -> Iterator[Finding]:
    if facts.clock_stopped:
        cure = "play the bag with --clock, or on a robot run `rosparam set /use_sim_time false` and restart the nodes"
        yield Finding(FAIL, "clocks", "/use_sim_time is set, but /clock does not run", cure)
        return
    if facts.laser is None:
        return
    faults = []
    if abs(facts.laser_delay) > _CLOCK_TOLERANCE:
        faults.append((WARN, f"this machine's clock is {_offset(-facts.laser_delay)} the laser's stamps"))
    for link, level in ((facts.frames[1:], FAIL), (facts.frames[:2], WARN)):
        lag = facts.links.get(link, facts.laser_delay) - facts.laser_delay
        if lag > _CLOCK_TOLERANCE or (level == FAIL and lag < -_CLOCK_TOLERANCE):  # amcl dates its link ahead
            faults.append((level, f"{' -> '.join(link)} is stamped {_offset(lag)} the laser"))
    lag = facts.wifi_delay - facts.laser_delay
    if facts.wifi is not None and not -_CLOCK_TOLERANCE < lag < _SLOWEST_WIFI:
        faults.append((WARN, f"WiFi scans are stamped {_offset(lag)} the laser"))
    yield from [Finding(level, "clocks", text, _SYNCHRONISE) for level, text in faults] or [
        Finding(OK, "clocks", "the stamps agree")
    ]


def _offset(lag: float) -> str:
    return f"{abs(lag):,.1f} s {'behind' if lag > 0 else 'ahead of'}"
