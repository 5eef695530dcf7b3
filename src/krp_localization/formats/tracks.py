"""Tracks (`t,x,y,yaw,state`) and the truth they are scored against (`t,x,y,yaw,segment`), with `floor` in buildings."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Sequence

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.estimate import State
from krp_localization.formats.survey_columns import floor_column, floor_in
from krp_localization.formats.tables import Table, name_cell, read_table, write_table
from krp_localization.geometry import Array

_COLUMNS = ("t", "x", "y", "yaw")


@dataclass(frozen=True, eq=False)
class Track:
    """A localizer's answers: `times` (n,), `poses` (n, 3), NaN where it had none, and `states` (n,) of text.

    `states` may be given as any sequence of `State` or text, and is kept as an array of text.
    In a building of several floors, `floors` (n,) has their names.
    """

    times: Array
    poses: Array
    states: Array | Sequence[str]
    floors: Array | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "states", np.array([getattr(state, "value", state) for state in self.states], str))


@dataclass(frozen=True, eq=False)
class Truth:
    """Where the robot was: `times` (n,), `poses` (n, 3) and `segments` (n,), the number of kidnappings so far.

    In a building of several floors, `floors` (n,) has their names.
    """

    times: Array
    poses: Array
    segments: Array
    floors: Array | None = None


def write_track(path: Path | str, track: Track) -> None:
    """Write `track` as CSV."""
    _write(path, "state", track.times, track.poses, track.states, track.floors)


def write_truth(path: Path | str, truth: Truth) -> None:
    """Write `truth` as CSV."""
    _write(path, "segment", truth.times, truth.poses, map(int, truth.segments), truth.floors)


def read_track(path: Path | str) -> Track:
    """The track in a table. Without a state column, every row is localized."""
    table, times, poses = _read(path, "track", poses_required=False)
    if "state" not in table.columns:
        return Track(times, poses, [State.LOCALIZED] * len(times), _floors(table))
    states = [state.lower() for state in table.texts("state")]
    unknown = set(states) - {state.value for state in State}
    if unknown:
        raise KrpError(f"the track {path} has the state {min(unknown)[:40]!r}, not localized, lost or recovering")
    return Track(times, poses, states, _floors(table))


def read_truth(path: Path | str) -> Truth:
    """The truth in a table. Without a segment column, there is no kidnapping."""
    table, times, poses = _read(path, "truth file", poses_required=True)
    if (np.diff(times) < 0).any():
        raise KrpError(f"the truth file {path} needs times that rise; sort it by t")
    segments = table.numbers("segment")[:, 0] if "segment" in table.columns else np.zeros(len(times))
    if segments[0] != 0 or not np.isin(np.diff(segments), (0, 1)).all():
        raise KrpError(f"the truth file {path} needs segments that start at 0 and rise by 1 at each kidnapping")
    return Truth(times, poses, segments.astype(int), _floors(table))


def _read(path: Path | str, what: str, poses_required: bool) -> tuple[Table, Array, Array]:
    table = read_table(path, _COLUMNS, what=what)
    times = table.numbers("t")[:, 0]
    if not len(times):
        raise KrpError(f"the {what} {path} has no rows")
    return table, times, table.numbers(*_COLUMNS[1:], required=poses_required)


def _floors(table: Table) -> Array | None:
    column = floor_column(table)
    names = [] if column is None else [floor_in(row[column]) for _, row in table.rows()]
    return np.array(names, str) if any(names) else None


def _write(
    path: Path | str, last_column: str, times: Array, poses: Array, last: Iterable[object], floors: Array | None
) -> None:
    numbers = zip(np.asarray(times).tolist(), np.asarray(poses).tolist(), last)
    rows = ((f"{t:.6f}", f"{x:.4f}", f"{y:.4f}", f"{yaw:.5f}", value) for t, (x, y, yaw), value in numbers)
    if floors is None:
        write_table(path, (*_COLUMNS, last_column), rows)
    else:
        write_table(
            path, (*_COLUMNS, last_column, "floor"), ((*row, name_cell(str(name))) for row, name in zip(rows, floors))
        )
