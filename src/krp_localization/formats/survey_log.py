"""The survey file that grows while the robot drives: a line of JSON for each scan, on disk before the next."""

from __future__ import annotations

import json
import math
import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Sequence, Tuple

from krp_localization.building import UNNAMED, floor_name
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import WifiScan
from krp_localization.files.inputs import read_bytes
from krp_localization.formats.tables import LIMIT_MB
from krp_localization.geometry import Array

_FORMAT = "krp-survey"
_PLAIN, _WITH_FLOORS = 1, 2  # versions

LogEntry = Tuple[WifiScan, Tuple[float, float], str]


class SurveyLog:
    """A new survey file. An existing one is never replaced.

    It has version 1 until a scan names a floor, so that a release which would merge the floors refuses only such files.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._size, self._version = 0, _PLAIN
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("xb", buffering=0)
        except OSError as error:
            cause = "it exists already; choose another name" if self.path.exists() else error.strerror
            raise KrpError(f"cannot write {path}: {cause}") from error
        try:
            self._write(_header(_PLAIN))
        except KrpError:
            self.close()
            self.path.unlink()
            raise

    def append(self, scan: WifiScan, position: Array | Sequence[float], floor: str = UNNAMED) -> None:
        """Save `scan`, taken at `position` (x, y). After a KrpError the file is whole, and can be appended to."""
        x, y = float(position[0]), float(position[1])
        levels = {address: round(float(level), 2) for address, level in scan.levels.items()}
        if not math.isfinite(scan.t + x + y + sum(levels.values())):
            raise KrpError(f"cannot write {self.path}: the scan's time, position or a level is not finite")
        place = {"x": round(x, 4), "y": round(y, 4), **({"floor": floor} if floor else {})}
        self._write({"t": float(scan.t), **place, "dbm": levels})

    def close(self) -> None:
        """Release the file. Nothing is lost without this."""
        self._file.close()

    def _write(self, entry: dict[str, object]) -> None:
        line = _line(entry)
        try:
            if "floor" in entry and self._version == _PLAIN:
                os.pwrite(self._file.fileno(), _line(_header(_WITH_FLOORS)), 0)  # only one byte differs
                self._version = _WITH_FLOORS
            written = 0
            while written < len(line):
                written += os.pwrite(self._file.fileno(), line[written:], self._size + written)
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._size)
            raise KrpError(f"cannot write {self.path}: {error.strerror}; the scans so far are safe") from error
        self._size += len(line)


def _header(version: int) -> dict[str, object]:
    return {"format": _FORMAT, "version": version}


def _line(entry: dict[str, object]) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode() + b"\n"


def read_log_entries(path: Path) -> list[LogEntry]:
    """Each scan with its position and its floor. A last line that a crash cut short is left out."""
    header, *lines = read_bytes(path, "survey", LIMIT_MB).split(b"\n")
    _check_header(path, header)
    entries = []
    for number, line in enumerate(lines, 2):
        try:
            if line.strip():
                entries.append(_entry(line))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
            if number <= len(lines):
                raise KrpError(f"{path}, line {number}: this is not a scan; delete the line") from error
            warnings.warn(f"{path} ends in the middle of a scan, which is left out", KrpWarning, stacklevel=2)
    return entries


def _check_header(path: Path, line: bytes) -> None:
    try:
        header = json.loads(line)
        name, version = header["format"], int(header["version"])
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        name, version = None, 0
    if name != _FORMAT:
        raise KrpError(f"{path} is not a survey that record_data wrote, or its first line is cut short")
    if version not in (_PLAIN, _WITH_FLOORS):
        raise KrpError(f"the survey {path} has version {version}, and this release reads 1 and 2; upgrade krp")


def _entry(line: bytes) -> LogEntry:
    entry = json.loads(line)
    t, x, y = float(entry["t"]), float(entry["x"]), float(entry["y"])
    levels = {address.lower(): float(level) for address, level in entry["dbm"].items()}
    if not math.isfinite(t + x + y + sum(levels.values())):
        raise ValueError("not finite")
    floor = entry.get("floor", UNNAMED)
    return WifiScan(t, levels), (x, y), floor_name(str(floor) if type(floor) in (int, float) else floor)
