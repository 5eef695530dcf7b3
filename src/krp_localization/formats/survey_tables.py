"""Surveys as tables: long, with a row for each reading, or wide, with a column for each access point."""

from __future__ import annotations

import math
import re
import warnings
from pathlib import Path
from typing import Dict, Tuple

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import WifiScan
from krp_localization.formats.tables import Table, parse_number, plain_text, quoted_text, read_table, write_table
from krp_localization.radio.survey import Survey

Entry = Tuple[WifiScan, Tuple[float, float]]
_Levels = Dict[str, float]

# What public data sets and drivers write for an access point that was not heard.
_UNHEARD = (100.0, -200.0, 0.0)
_WEAKEST_DBM = -130.0
# No access point is this loud wherever it is heard, but a height or an angle may well be.
_LOUDEST_DBM = -10.0
_NOT_ACCESS_POINTS = frozenset(["", "t", "x", "y", "z", "yaw", "floor", "segment", "state"])
_MAC = re.compile(r"[0-9a-f]{2}([-:][0-9a-f]{2}){5}")


def read_survey_table(path: Path, positions_required: bool = True) -> list[Entry]:
    """Each scan with its position. Without a column t, the scans are taken to be a second apart."""
    headers = [("x", "y")] if positions_required else [("x", "y"), ("bssid", "dbm"), ("t",)]
    table = read_table(path, *headers, what="survey table")
    is_long = {"bssid", "dbm"} <= set(table.columns)
    rows = _long_rows(table, positions_required) if is_long else _wide_rows(table, positions_required)
    if rows and not any(levels for _, levels in rows):
        raise KrpError(f"the survey table {path} has no level in dBm, such as -67")
    timed = "t" in table.columns
    return [(WifiScan(t if timed else float(n), levels), (x, y)) for n, ((t, x, y), levels) in enumerate(rows)]


def write_survey_table(path: Path | str, survey: Survey) -> None:
    """Write the long form."""
    rows = (
        (f"{scan.t:.6f}", f"{x:.4f}", f"{y:.4f}", quoted_text(address), f"{level:g}")
        for scan, (x, y) in zip(survey.scans(), survey.positions)
        for address, level in scan.levels.items()
    )
    write_table(path, ("t", "x", "y", "bssid", "dbm"), rows)


def _long_rows(table: Table, positions_required: bool) -> list[tuple[tuple[float, ...], _Levels]]:
    """Rows that share t, x and y are one scan. Without t, a scan ends at a new place or a repeated address."""
    keys = [table.columns.index(name) for name in ("t", "x", "y") if name in table.columns]
    address_at, level_at, timed = table.columns.index("bssid"), table.columns.index("dbm"), "t" in table.columns
    scans: dict[object, tuple[tuple[float, ...], dict[str, list[float]]]] = {}
    readings: dict[str, list[float]] = {}
    previous, scattered = None, False
    for line, row in table.rows():
        cells, address = [row[j] for j in keys], _address(row[address_at])
        if cells != previous or (not timed and address in readings):
            place = _place(table, line, row, positions_required)
            key = repr(place) if timed else line
            scattered |= key in scans
            readings, previous = scans.setdefault(key, (place, {}))[1], cells
        level = _level(row[level_at])
        if level is None:
            raise _not_a_level(table, line, "dbm", row[level_at])
        if not math.isnan(level):
            if not address:
                raise table.error(line, "bssid is missing")
            readings.setdefault(address, []).append(level)
    rows = [(place, {name: sum(v) / len(v) for name, v in heard.items()}) for place, heard in scans.values()]
    # A table sorted by address has lost the order of the drive.
    return sorted(rows, key=lambda row: row[0][0]) if scattered else rows


def _wide_rows(table: Table, positions_required: bool) -> list[tuple[tuple[float, ...], _Levels]]:
    columns = [(j, _address(name)) for j, name in enumerate(table.columns) if name not in _NOT_ACCESS_POINTS]
    rows, weakest = [], dict.fromkeys((name for _, name in columns), 0.0)
    faults: dict[str, KrpError] = {}
    for line, row in table.rows():
        levels = {}
        for j, name in columns:
            level = _level(row[j])
            if level is None:
                faults.setdefault(name, _not_a_level(table, line, name, row[j]))
            elif not math.isnan(level):
                levels[name], weakest[name] = level, min(weakest[name], level)
        rows.append((_place(table, line, row, positions_required), levels))
    others = [name for name, level in weakest.items() if level > _LOUDEST_DBM and (level < 0 or name in faults)]
    if "bssid" in others or set(weakest) - set(others) == {"dbm"}:
        raise KrpError(f"the survey table {table.path} has a row for each reading, so it needs columns bssid and dbm")
    for name, fault in faults.items():
        if name not in others:
            raise fault
    if others and any(level <= _LOUDEST_DBM for level in weakest.values()):
        text = f"{table.path}: leaving out the columns that hold no levels in dBm: {', '.join(others[:10])}"
        warnings.warn(text, KrpWarning, stacklevel=2)
    for _, levels in rows:
        for name in others:
            levels.pop(name, None)
    return rows


def _place(table: Table, line: int, row: list[str], positions_required: bool) -> tuple[float, ...]:
    """The row's t, x and y; NaN for a column that the table lacks."""
    return tuple(
        table.number(row[table.columns.index(name)], line, name, positions_required or name == "t")
        if name in table.columns
        else math.nan
        for name in ("t", "x", "y")
    )


def _level(cell: str) -> float | None:
    """dBm, NaN for unheard, and None for a cell that is neither."""
    value = parse_number(cell[:-3].rstrip() if cell[-3:].lower() == "dbm" else cell)
    if value is None or _WEAKEST_DBM <= value < 0:
        return value
    return math.nan if math.isnan(value) or value in _UNHEARD else None


def _not_a_level(table: Table, line: int, column: str, cell: str) -> KrpError:
    return table.error(line, f"{column} is {cell[:40]!r}, not a level in dBm; blank, 100 or -200 means unheard")


def _address(name: str) -> str:
    name = plain_text(name).lower()
    return name.replace("-", ":") if _MAC.fullmatch(name) else name
