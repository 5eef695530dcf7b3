"""A site folder, as `krp bench` takes it, made from a user's own drive, map and survey."""

from __future__ import annotations

import tempfile
import warnings
from pathlib import Path
from typing import Sequence

import numpy as np

from krp_localization.bags.pose_history import PoseHistory
from krp_localization.bags.runs import wifi_scans
from krp_localization.bags.writer import write_survey_bag
from krp_localization.building import Building
from krp_localization.editing.drive import Drive
from krp_localization.editing.kidnap import KidnapSettings, write_kidnappings, write_pieces
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.formats.buildings import read_building, write_building
from krp_localization.formats.maps import write_map
from krp_localization.formats.surveys import read_surveys
from krp_localization.formats.tracks import Truth
from krp_localization.radio.survey import Survey


def write_user_site(
    folder: Path, drive: Drive, map_path: Path, surveys: Sequence[Path], settings: KidnapSettings
) -> Truth:
    """Fill the new `folder`, all at once, and give the truth of its kidnaps.bag."""
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise KrpError(f"cannot make the site {folder}: it exists already; choose another name")
    if not drive.in_map:
        raise KrpError(f"cannot make a site from {drive.bag.path} without its poses in the map; give a truth file")
    building = read_building(map_path)
    free_share = _free_share(drive, building, map_path)
    if free_share < 0.8:
        text = f"only {free_share:.0%} of the drive lies on free cells of {map_path}; is it the map of that drive?"
        warnings.warn(text, KrpWarning, stacklevel=2)
    survey = read_surveys(surveys) if surveys else _survey_of(drive)
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as scratch:
        draft = Path(scratch) / folder.name
        truth = write_kidnappings(drive, draft / "kidnaps.bag", settings)
        write_pieces(drive, [drive.longest_stretch()], draft / "clean.bag")
        _write_maps(building, draft)
        write_survey_bag(draft / "survey.bag", survey)
        draft.replace(folder)
    return truth


def _free_share(drive: Drive, building: Building, map_path: Path) -> float:
    known = drive.stretches >= 0
    floors = [] if drive.floors is None else np.unique(drive.floors[known]).tolist()
    if not building.has_floors and len(floors) > 1:
        raise KrpError(f"the drive {drive.bag.path} has {len(floors)} floors; give a building file, not {map_path}")
    if not building.has_floors:
        return float(building.only_map("a site").is_free(drive.poses[known]).mean())
    if not floors:
        raise KrpError(f"{map_path} has floors, and the drive {drive.bag.path} none; give a truth file with floors")
    free = [building.map_of(name).is_free(drive.poses[known & (drive.floors == name)]) for name in floors]
    return float(np.concatenate(free).mean())


def _write_maps(building: Building, folder: Path) -> None:
    """The files are numbered, because a floor's name is any text."""
    files: dict[int, str] = {}
    for grid in building.floors.values():
        if id(grid) not in files:
            files[id(grid)] = f"map-{len(files) + 1}.yaml" if files else "map.yaml"
            write_map(grid, folder / files[id(grid)])
    if building.has_floors:
        write_building(folder / "building.yaml", {name: files[id(grid)] for name, grid in building.floors.items()})


def _survey_of(drive: Drive) -> Survey:
    scans = list(wifi_scans(drive.bag, drive.topics))
    history = PoseHistory.of(drive.times, drive.poses, drive.stretches >= 0)
    times = np.array([scan.t for scan in scans])
    positions = history.at(times)[:, :2]
    known = np.isfinite(positions[:, 0])
    text = "no survey was given, so the drive is its own: WiFi will look better than it is on a separate drive"
    warnings.warn(text, KrpWarning, stacklevel=3)
    floors = None if drive.floors is None else drive.floors[np.searchsorted(drive.times[1:], times[known])]
    return Survey.from_scans([scan for scan, is_known in zip(scans, known) if is_known], positions[known], floors)
