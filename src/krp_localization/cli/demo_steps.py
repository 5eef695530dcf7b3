"""The demo's steps. Each reads what the one before it wrote, as the commands do with a real site."""

from __future__ import annotations

import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np

from krp_localization.bags.runs import read_run
from krp_localization.building import Building
from krp_localization.changes.finder import ChangeFinder
from krp_localization.errors import KrpError
from krp_localization.evaluation import scores
from krp_localization.evaluation.changes import replay_with_finder
from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.evaluation.replay import track_of
from krp_localization.evaluation.sites import find_sites
from krp_localization.events import LaserScan
from krp_localization.formats.buildings import read_building
from krp_localization.formats.model import read_model, write_model
from krp_localization.formats.surveys import read_survey
from krp_localization.formats.tracks import Truth, read_truth, write_track
from krp_localization.radio.training import train
from krp_localization.recovery.engine import Engine
from krp_localization.reports.recovery_picture import Moment, draw_errand, draw_ride
from krp_localization.reports.run_report import RunReport
from krp_localization.simulation.driven_robot import DrivenRobot
from krp_localization.simulation.errand import Errand
from krp_localization.simulation.lift import Lift
from krp_localization.simulation.office import office
from krp_localization.simulation.robot import Robot
from krp_localization.simulation.site import write_building_site, write_site
from krp_localization.simulation.tower import Tower
from krp_localization.simulation.wifi import Receiver
from krp_localization.simulation.world import World

KIDNAPS = 6
FEW_ACCESS_POINTS = 6  # on the errand: with the office's 29, waiting for the next WiFi scan is enough
BUILDING = "building"  # the second site's folder, inside the first
_BOXES_PER_M2 = 1 / 40
_RECEIVER = Receiver(period=5.4, duration=5.0, delay=0.0)  # a full sweep of both bands, then a short pause
_START = np.array([24.0, 6.0, np.pi])
_GOAL = np.array([1.5, 10.0])
_KIDNAP_AFTER_M = 4.0
_KIDNAP_TO = np.array([17.0, 2.5, -1.6])
_MARKER = ".krp-demo"
_RESULTS = ("model.npz", "track.csv", "report.html", "recovery.png")
_OFFICE_FILES = ("map.*", "survey.bag", "clean.*", "kidnaps.*", "building.yaml", *_RESULTS)
_BUILDING_FILES = ("building.yaml", "storey-*", "survey.*", "lift.*", *_RESULTS)


def simulate(folder: Path) -> None:
    """Write an office as a site."""
    _claim(folder, _OFFICE_FILES)
    robot = Robot(World(clutter=_BOXES_PER_M2), receiver=_RECEIVER)
    write_site(folder, robot, KIDNAPS, piece_s=30, clean_s=60, surveyed_by=_RECEIVER)


def simulate_building(folder: Path) -> None:
    """Write three equal floors with a lift as a site."""
    _claim(folder, _BUILDING_FILES)
    tower = Tower(dict.fromkeys("123", office(rooms=2)), lift=Lift(), clutter=_BOXES_PER_M2, access_points=8)
    write_building_site(folder, tower, Robot(tower.floors["1"], receiver=_RECEIVER), 30, Receiver(period=3.0))


def train_model(folder: Path) -> float:
    """Write model.npz, and return its held-out error in metres."""
    (site,) = find_sites([folder])
    assert site.survey is not None
    radio_map = train(read_survey(site.survey), read_building(site.map))
    write_model(folder / "model.npz", radio_map)
    return radio_map.held_out_error


def recover(folder: Path) -> None:
    """Replay the kidnappings with no start pose. Write track.csv and kidnaps.html."""
    _replay(folder, "kidnaps", "kidnaps.html", "Demo: kidnappings in a simulated office with look-alike rooms")


def ride(folder: Path) -> None:
    """Replay the ride with no start pose. Write track.csv, report.html and recovery.png."""
    moments = _replay(folder, "lift", "report.html", "Demo: a ride in a lift between floors that look the same")
    truth = read_truth(folder / "lift.truth.csv")
    draw_ride(folder / "recovery.png", read_building(folder / "building.yaml"), moments, truth)


def run_errand(folder: Path) -> str:
    """Kidnap a guarded robot on its way to a goal. Write report.html and recovery.png. Gives a summary."""
    world = World(clutter=_BOXES_PER_M2, access_points=FEW_ACCESS_POINTS)
    building = Building.of(world.grid)
    radio_map = train(world.survey(receiver=_RECEIVER), building)
    robot = DrivenRobot(world, start=_START, receiver=_RECEIVER)
    errand = Errand(robot, _GOAL, _KIDNAP_AFTER_M, _KIDNAP_TO)
    options = MethodOptions(look_around=True, robot_radius=robot.radius)
    localizer: Any = make_localizer("fused", building, radio_map, _START, options=options)
    report = RunReport(building, radio_map, "Demo: a kidnapped robot looks around, and finishes its errand")
    events, copies = itertools.tee(errand.events())
    scans = (event for event in copies if isinstance(event, LaserScan))
    moments = []
    for estimate, scan in zip(report.replay(localizer, events), scans):
        errand.on_estimate(estimate)
        moments.append(Moment(scan, estimate, localizer.wifi_field))
    report.write(folder / "report.html", robot.truth, goal=errand.goal.tolist())
    draw_errand(folder / "recovery.png", building, moments, robot.truth, errand.goal)
    return _errand_in_words(errand, robot.truth, moments)


def _errand_in_words(errand: Errand, truth: Truth, moments: list[Moment]) -> str:
    is_looking = [moment.estimate.velocity is not None for moment in moments[:-1]]
    looked = np.linalg.norm(np.diff(truth.poses[:, :2], axis=0), axis=1)[is_looking].sum()
    resumed = scores.pieces(truth, scores.compare(truth, track_of(moment.estimate for moment in moments)))[1].confirm_s
    return (
        f"It looked around for {looked:.1f} m, drove on after {resumed:.1f} s, and stopped "
        f"{math.dist(truth.poses[-1, :2], errand.goal):.1f} m from its goal. Bumps: {errand.robot.bumps}."
    )


def _replay(folder: Path, run: str, page: str, title: str) -> list[Moment]:
    (site,) = find_sites([folder])
    building, radio_map = read_building(site.map), read_model(folder / "model.npz")
    engine, finder, report = Engine(building, radio_map), ChangeFinder(building), RunReport(building, radio_map, title)
    events = list(read_run(site.bag(run)))
    scans = (event for event in events if isinstance(event, LaserScan))
    answers = zip(replay_with_finder(finder, engine, events, report.replay), scans)
    moments = [Moment(scan, estimate, engine.wifi_field) for estimate, scan in answers]
    write_track(folder / "track.csv", track_of(moment.estimate for moment in moments))
    report.write(folder / page, read_truth(site.truth(run)), finder.boxes())
    return moments


def _claim(folder: Path, patterns: tuple[str, ...]) -> None:
    """Only an earlier demo's files are ever replaced."""
    if not (folder / _MARKER).exists():
        for in_the_way in (path for pattern in patterns for path in folder.glob(pattern)):
            raise KrpError(f"the demo would overwrite {in_the_way}; give it a folder of its own with -o")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).write_text("`krp demo` made this folder, and replaces its files when run again.\n")
