"""Surveys as tables: long, with a row for each reading, or wide, with a column for each access point."""

from __future__ import annotations

import math
import re
import warnings
from pathlib import Path
from typing import Sequence

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import WifiScan
from krp_localization.formats.levels import LOUDEST_DBM, parse_level
from krp_localization.formats.scan_list import ScanList
from krp_localization.formats.survey_columns import (
    USUAL,
    Columns,
    Roles,
    check_metres,
    coordinates,
    find_roles,
    floor_in,
    geographic_columns,
)
from krp_localization.formats.tables import Table, find_table, name_cell, plain_text, quoted_text, write_table
from krp_localization.radio.survey import Survey

_NOT_ACCESS_POINTS = frozenset(["", "t", "x", "y", "z", "yaw", "floor", "segment", "state"])
_MAC = re.compile(r"[0-9a-f]{2}([-:][0-9a-f]{2}){5}")


def read_survey_table(path: Path, positions_required: bool = True, columns: Columns = USUAL) -> ScanList:
    """The scans. Without a column t, they are taken to be a second apart."""

    def is_survey(table: Table) -> bool:
        has_scans = not (positions_required or columns.x) and (_is_long(table) or "t" in table.columns)
        return has_scans or coordinates(table.names, columns) is not None

    table = find_table(path, "survey table", is_survey)
    if table is None:
        wanted = f"{columns.x},{columns.y}" if columns.x else "x,y or another usual pair, such as east,north"
        cure = "" if columns.x else "; name them with --x-column and --y-column"
        raise KrpError(f"{path} is not a survey table: no header line names the columns {wanted}{cure}")
    rows = _Rows(table, find_roles(table, columns, positions_required), positions_required)
    scans = _long_scans(rows) if _is_long(table) else _wide_scans(rows)
    if scans and not scans.addresses:
        raise KrpError(f"the survey table {path} has no level in dBm, such as -67")
    if positions_required:
        check_metres(table, rows.roles, scans.positions)
    return scans


def write_survey_table(path: Path | str, survey: Survey) -> None:
    """Write the long form."""
    names = survey.floor_names.tolist()
    floors = [[name_cell(name)] if any(names) else [] for name in names]
    rows = (
        (f"{scan.t:.6f}", f"{x:.4f}", f"{y:.4f}", quoted_text(address), f"{level:g}", *floor)
        for scan, (x, y), floor in zip(survey.scans(), survey.positions, floors)
        for address, level in scan.levels.items()
    )
    write_table(path, ("t", "x", "y", "bssid", "dbm", *(["floor"] if any(names) else [])), rows)


class _Rows:
    """A table's rows, and where each was taken."""

    def __init__(self, table: Table, roles: Roles, positions_required: bool) -> None:
        self.table, self.roles, self._positions_required = table, roles, positions_required

    def place(self, line: int, row: list[str], number: int) -> tuple[float, float, float]:
        """The row's t, x and y. Where the table lacks them, they are the scan's `number` and NaN."""
        t = float(number) if self.roles.t is None else self.table.number(row[self.roles.t], line, "t")
        x, y = (
            math.nan if j is None else self.table.number(row[j], line, self.table.names[j], self._positions_required)
            for j in (self.roles.x, self.roles.y)
        )
        return t, x, y

    def floor(self, row: list[str]) -> tuple[str, str]:
        """The names of the row's floor and building. Either is empty where the table does not say."""
        return floor_in(_cell(row, self.roles.floor)), floor_in(_cell(row, self.roles.building))


def _is_long(table: Table) -> bool:
    return {"bssid", "dbm"} <= set(table.columns)


def _long_scans(rows: _Rows) -> ScanList:
    """Rows that share a time and a place are one scan. Without t, a scan ends at a new place or a repeated address."""
    table, timed = rows.table, rows.roles.t is not None
    address_at, level_at = table.columns.index("bssid"), table.columns.index("dbm")
    keys = [j for j in rows.roles if j not in (None, level_at)]
    scans: dict[object, tuple[tuple[float, float, float], tuple[str, str], dict[str, list[float]]]] = {}
    readings: dict[str, list[float]] = {}
    previous, scattered = None, False
    for line, row in table.rows():
        cells, address = [_cell(row, j) for j in keys], _address(row[address_at])
        if cells != previous or (not timed and address in readings):
            place, floor = rows.place(line, row, len(scans)), rows.floor(row)
            key = repr((place, floor)) if timed else line
            scattered |= key in scans
            readings, previous = scans.setdefault(key, (place, floor, {}))[2], cells
        level = parse_level(row[level_at])
        if level is None:
            raise _not_a_level(table, line, "dbm", row[level_at])
        if not math.isnan(level):
            if not address:
                raise table.error(line, "bssid is missing")
            readings.setdefault(address, []).append(level)
    # A table sorted by address has lost the order of the drive.
    ordered = sorted(scans.values(), key=lambda scan: scan[0][0]) if scattered else scans.values()
    return ScanList(
        (WifiScan(t, {name: sum(levels) / len(levels) for name, levels in heard.items()}), (x, y), *floor)
        for (t, x, y), floor, heard in ordered
    )


def _wide_scans(rows: _Rows) -> ScanList:
    table, places = rows.table, {*rows.roles, *geographic_columns(rows.table)}
    columns = [
        (j, _address(name))
        for j, name in enumerate(table.columns)
        if name not in _NOT_ACCESS_POINTS and j not in places
    ]
    scans, weakest = ScanList(), dict.fromkeys((name for _, name in columns), 0.0)
    faults: dict[str, KrpError] = {}
    for line, row in table.rows():
        levels = {}
        for j, name in columns:
            level = parse_level(row[j])
            if level is None:
                faults.setdefault(name, _not_a_level(table, line, name, row[j]))
            elif not math.isnan(level):
                levels[name], weakest[name] = level, min(weakest[name], level)
        t, x, y = rows.place(line, row, len(scans))
        scans.append(WifiScan(t, levels), (x, y), *rows.floor(row))
    scans.leave_out(_other_columns(table, weakest, faults))
    return scans


def _other_columns(table: Table, weakest: dict[str, float], faults: dict[str, KrpError]) -> list[str]:
    """The columns that are no access points, by each one's `weakest` level. In the rest, a fault is an error."""
    others = [name for name, level in weakest.items() if level > LOUDEST_DBM and (level < 0 or name in faults)]
    if "bssid" in others or set(weakest) - set(others) == {"dbm"}:
        raise KrpError(f"the survey table {table.path} has a row for each reading, so it needs columns bssid and dbm")
    for name, fault in faults.items():
        if name not in others:
            raise fault
    if others and any(level <= LOUDEST_DBM for level in weakest.values()):
        text = f"{table.path}: leaving out the columns that hold no levels in dBm: {', '.join(others[:10])}"
        warnings.warn(text, KrpWarning, stacklevel=2)
    return others


def _cell(row: Sequence[str], column: int | None) -> str:
    return "" if column is None else row[column]


def _not_a_level(table: Table, line: int, column: str, cell: str) -> KrpError:
    return table.error(line, f"{column} is {cell[:40]!r}, not a level in dBm; blank, 100 or -200 means unheard")


def _address(name: str) -> str:
    name = plain_text(name).lower()
    return name.replace("-", ":") if _MAC.fullmatch(name) else name
