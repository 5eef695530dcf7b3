"""Surveys and WiFi scans from any of the files that hold them, told apart by their content."""

from __future__ import annotations

import hashlib
import warnings
from itertools import zip_longest
from pathlib import Path
from typing import Iterator, Sequence, Tuple

import numpy as np

from krp_localization.bags.file import BAG_MAGIC, Bag
from krp_localization.bags.floors import recorded_floors
from krp_localization.bags.layout import AUTOMATIC, Topics
from krp_localization.bags.pose_history import PoseHistory
from krp_localization.bags.poses import recorded_poses
from krp_localization.bags.runs import read_wifi, wifi_scans
from krp_localization.building import UNNAMED, floor_name
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import WifiScan
from krp_localization.files.inputs import read_start, ros2_bag_files
from krp_localization.formats.learning_log import is_learning_log, read_scan_store
from krp_localization.formats.scan_list import ScanList, survey_of
from krp_localization.formats.survey_columns import USUAL, Columns
from krp_localization.formats.survey_log import read_log_entries
from krp_localization.formats.survey_pickles import read_pickle_pair
from krp_localization.formats.survey_tables import read_survey_table, write_survey_table
from krp_localization.geometry import Array
from krp_localization.radio.survey import Survey

__all__ = ["Columns", "read_scans", "read_survey", "read_surveys", "write_survey"]

# A few scans at either end of a drive always lack a pose.
_SHARE_WORTH_A_WARNING = 0.05

Entry = Tuple[WifiScan, Tuple[float, float], str]


def read_survey(
    path: Path | str, topics: Topics = AUTOMATIC, columns: Columns = USUAL, floor: str | None = None
) -> Survey:
    """The survey in a bag, a record_data file, a table or either of a pair of pickles. Empty scans are left out.

    With `floor`, all scans are on the floor of that name, whatever the file says.
    """
    return read_surveys([path], topics, columns, [floor])


def read_surveys(
    paths: Sequence[Path | str], topics: Topics = AUTOMATIC, columns: Columns = USUAL, floors: Sequence[str | None] = ()
) -> Survey:
    """Several surveys as one. `floors` is empty, or has for each the name of its floor or None.

    A repeated drive would be held out against its own copy, so it counts once.
    """
    if floors and len(floors) != len(paths):
        raise KrpError(f"name a floor for each of the {len(paths)} surveys, not {len(floors)}")
    drives: dict[bytes, ScanList] = {}
    for path, floor in zip_longest(map(Path, paths), floors):
        scans = _read(path, topics, columns)
        if not scans.addresses:
            raise KrpError(f"the survey {path} has no scan that heard an access point")
        if floor and floor.strip():
            _put_on_floor(path, scans, floor_name(floor))
        content = _digest(survey_of([scans], str(path))) if len(paths) > 1 else b""
        if content in drives:
            warnings.warn(f"{path} repeats a survey that was already named, and counts once", KrpWarning, stacklevel=2)
        drives[content] = scans
    return survey_of(list(drives.values()), ", ".join(map(str, paths)))


def read_scans(path: Path | str, topics: Topics = AUTOMATIC, columns: Columns = USUAL) -> Iterator[WifiScan]:
    """Every WiFi scan, in order, of any file that `read_survey` takes. The file needs no positions."""
    path = Path(path)
    kind = _kind(path)
    if kind == "bag":
        return read_wifi(path, topics)
    if kind == "learned":
        return (kept.scan for kept in read_scan_store(path))
    if kind == "pickle":
        return iter(read_pickle_pair(path)[0])
    scans = ScanList(read_log_entries(path)) if kind == "log" else read_survey_table(path, False, columns)
    if not scans:
        raise KrpError(f"{path} has no WiFi scans")
    return (scan for scan, _ in scans.entries())


def write_survey(path: Path | str, survey: Survey) -> None:
    """Write a bag if the name ends in .bag, and otherwise a long table."""
    if Path(path).suffix == ".bag":
        from krp_localization.bags.writer import write_survey_bag  # sets up every stock message type

        write_survey_bag(path, survey)
    else:
        write_survey_table(path, survey)


def _kind(path: Path) -> str:
    if path.suffix == ".bag" or ros2_bag_files(path):
        return "bag"
    if is_learning_log(path):
        return "learned"
    start = read_start(path, "survey")
    if start.startswith(BAG_MAGIC):
        return "bag"
    if start.startswith((b"\x80", b"(lp", b"]q")):
        return "pickle"
    return "log" if start.lstrip(b"\xef\xbb\xbf").startswith(b"{") else "table"


def _read(path: Path, topics: Topics, columns: Columns) -> ScanList:
    kind = _kind(path)
    if kind == "table":
        return read_survey_table(path, columns=columns)
    if kind == "learned":
        return ScanList((kept.scan, kept.position, kept.floor) for kept in read_scan_store(path))
    if kind == "log":
        return ScanList(read_log_entries(path))
    return ScanList(_read_bag(path, topics) if kind == "bag" else _paired(path, *read_pickle_pair(path)))


def _digest(survey: Survey) -> bytes:
    return hashlib.sha256(survey.positions.data).digest() + hashlib.sha256(survey.levels.data).digest()


def _put_on_floor(path: Path, scans: ScanList, floor: str) -> None:
    own = set(scans.floors) - {("", "")}
    if len(own) > 1:
        text = f"{path} has {len(own)} floors of its own, which are merged into the floor {floor!r} as asked"
        warnings.warn(text, KrpWarning, stacklevel=3)
    scans.set_floor(floor)


def _read_bag(path: Path, topics: Topics) -> list[Entry]:
    with Bag(path) as bag:
        scans, poses = list(wifi_scans(bag, topics)), recorded_poses(bag, topics)
        floors = recorded_floors(bag, np.array([scan.t for scan in scans]))
    if poses is None:
        raise KrpError(f"the bag {path} has no poses in the map; record /amcl_pose or /tf while a localizer runs")
    return _paired(path, scans, poses, floors)


def _paired(path: Path, scans: list[WifiScan], poses: PoseHistory, floors: Array | None = None) -> list[Entry]:
    positions = poses.at(np.array([scan.t for scan in scans]))[:, :2]
    names = [UNNAMED] * len(scans) if floors is None else floors.tolist()
    entries = [
        (scan, (x, y), name)
        for scan, (x, y), name in zip(scans, positions.tolist(), names)
        if not np.isnan(x) and (name or floors is None)
    ]
    if not entries and not poses.times[0] <= scans[len(scans) // 2].t <= poses.times[-1]:
        gap = abs(scans[0].t - poses.times[0])
        raise KrpError(
            f"the scans and the poses of {path} start {gap:,.0f} s apart and do not overlap; check the clocks"
        )
    if len(entries) < (1 - _SHARE_WORTH_A_WARNING) * len(scans):
        text = f"{path}: {len(scans) - len(entries)} of {len(scans)} scans were taken while the pose"
        text += "" if floors is None else " or the floor"
        text += " was unknown, uncertain by over 1 m or jumping"
        if not entries:
            raise KrpError(f"{text}; give the localizer its start pose, and survey again")
        warnings.warn(f"{text}, and are left out", KrpWarning, stacklevel=2)
    return entries
