"""Whether a drive's poses fit the map. They are about to become a truth, and a localizer may have been wrong."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from krp_localization.bags.layout import scan_topics
from krp_localization.bags.runs import Placed, place
from krp_localization.building import Building
from krp_localization.editing.drive import Drive
from krp_localization.errors import KrpWarning
from krp_localization.events import LaserScan
from krp_localization.geometry import Array, compose
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.laser.beams import BeamFilter
from krp_localization.laser.local_map import BLUR, FROM_X, FROM_Y, X, Y
from krp_localization.laser.mismatch import agreement
from krp_localization.laser.walls import prepare_walls
from krp_localization.messages import laser_scan

_EVERY_S, _BEAMS = 0.5, 100
_FEWEST_BEAMS = 10
_MOST_RULED_OUT = 0.35  # share of a scan; glass, open doors and a bare floor plan stay under it
_WINDOW = 9  # of the scans that are looked at, most must misfit
_NAMED_SPELLS = 5


def checked(drive: Drive, building: Building, map_name: str) -> Drive:
    """The drive, with a warning if its poses do not fit `building`.

    A localizer starts somewhere until it is told better. If only that first stretch misfits, it becomes unknown.
    """
    rows, misfits = _misfits(drive, building)
    if not misfits.any():
        return drive
    is_first = drive.stretches[rows] == drive.stretches[rows[0]]
    if misfits[0] and is_first.mean() < 0.5 and misfits[~is_first].mean() < 0.5:
        drive = replace(drive, stretches=np.where(drive.stretches == drive.stretches[rows[0]], -1, drive.stretches))
        misfits &= ~is_first
    if misfits.any():
        edges = np.flatnonzero(np.diff(misfits, prepend=False, append=False)).reshape(-1, 2) - (0, 1)
        spells = [f"{start:.0f} to {end:.0f} s" for start, end in drive.times[rows[edges]] - drive.times[0]]
        more = f" and {len(spells) - _NAMED_SPELLS} more times" * (len(spells) > _NAMED_SPELLS)
        text = (
            f"the recorded poses of {drive.bag.path} do not fit {map_name} for {misfits.mean():.0%} of the drive"
            f" ({', '.join(spells[:_NAMED_SPELLS])}{more}), so the truth is wrong there unless the map is;"
            " give --truth the track that `krp replay -o` finds"
        )
        warnings.warn(text, KrpWarning, stacklevel=2)
    return drive


def _misfits(drive: Drive, building: Building) -> tuple[Array, Array]:
    """Some of the drive's rows (k,) with a known pose, and whether the scans around each contradict the map."""
    walls = {grid: prepare_walls(grid) for grid in set(building.floors.values()) if _has_walls(grid)}
    laser = dict([next(iter(scan_topics(drive.bag, drive.topics).items()))])
    placed = (item for item in place(drive.bag, laser, [], drive.topics) if isinstance(item, Placed))
    scans = (laser_scan(item.record.message, item.odom, item.mount, item.upside_down) for item in placed)
    beams = BeamFilter()
    rows: list[int] = []
    misfits = []
    for row, scan in enumerate(scans if walls else ()):
        if drive.stretches[row] < 0 or (rows and scan.t - drive.times[rows[-1]] < _EVERY_S):
            continue
        floor = drive.floors[row] if building.has_floors and drive.floors is not None else building.names[0]
        grid = building.floors.get(floor)
        returns = _returns(scan, beams.ranges(scan))
        if grid in walls and len(returns) >= _FEWEST_BEAMS:
            on_walls, ruled_out = agreement(walls[grid], returns, drive.poses[row : row + 1])[0]
            rows.append(row)
            misfits.append(ruled_out > max(_MOST_RULED_OUT, on_walls))
    if len(rows) < _WINDOW:
        return np.array(rows), np.zeros(len(rows), bool)
    padded = np.pad(np.array(misfits, int), _WINDOW // 2, mode="reflect")
    return np.array(rows), np.convolve(padded, np.ones(_WINDOW), "valid") > _WINDOW / 2


def _has_walls(grid: OccupancyGrid) -> bool:
    return bool((grid.cells == OCCUPIED).any() and (grid.cells == FREE).any())


def _returns(scan: LaserScan, ranges: Array) -> Array:
    """Some of the scan's returns (m, 6), as the rows of `Pieces`."""
    beams = np.flatnonzero(np.isfinite(ranges))
    beams = beams[:: 1 + len(beams) // _BEAMS]
    ranges, angles = ranges[beams], scan.angles[beams]
    ends = compose(scan.mount, np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles), angles]))
    returns = np.zeros((len(beams), 6))
    returns[:, [X, Y]] = ends[:, :2]
    returns[:, [FROM_X, FROM_Y]] = scan.mount[:2]
    returns[:, BLUR] = ranges
    return returns
