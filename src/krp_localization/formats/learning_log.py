"""The log of what a robot has learned: a line of JSON for each record."""

from __future__ import annotations

import json
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Iterator

from krp_localization.building import floor_name
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.learning.records import LearningRecord
from krp_localization.learning.store import ScanStore

LOG = "scans.jsonl"
_FORMAT, _VERSION = "krp-learned", 1
HEADER = json.dumps({"format": _FORMAT, "version": _VERSION}, separators=(",", ":")).encode() + b"\n"
_LONGEST_LINE = 1_000_000


def is_learning_log(path: Path) -> bool:
    """Whether `path` is such a log, or the folder of one."""
    return _version(_log_of(path)) is not None


def check_version(path: Path) -> None:
    """Raise unless `path` is a log, or the folder of one, that this release can read."""
    log = _log_of(path)
    version = _version(log)
    if version is None and log.name == LOG and log.is_file():
        raise KrpError(f"{log} is empty, or its first line is damaged; `krp learned {log.parent}` lists earlier states")
    if version is None:
        raise KrpError(f"{path} is not what a robot has learned: that is a folder with a log named {LOG}")
    if version != _VERSION:
        raise KrpError(f"{log} has version {version}, and this release reads {_VERSION}; upgrade krp_localization")


def read_records(path: Path) -> Iterator[LearningRecord]:
    """The records of a log or its folder. A robot must start after any crash, so damaged lines are only warned of."""
    check_version(path)
    log = _log_of(path)
    damaged: list[int] = []
    try:
        with log.open("rb") as file:
            file.readline()
            for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), b""), 2):
                try:
                    if line.strip():
                        record = LearningRecord.from_json(line)
                        yield replace(record, floor=sys.intern(floor_name(record.floor))) if record.floor else record
                except KrpError:
                    damaged += [number] * line.endswith(b"\n")  # the last may be half written just now
    except OSError as error:
        raise KrpError(f"cannot read {log}: {error.strerror or error}") from error
    if damaged:
        text = f"{log}: {len(damaged)} damaged line(s) are left out, the first at line {damaged[0]}"
        warnings.warn(text, KrpWarning, stacklevel=2)


def read_scan_store(path: Path) -> ScanStore:
    """What the records of a log or its folder come to: no scan that was replaced or taken back."""
    kept = ScanStore()
    for record in read_records(path):
        if kept.is_new(record):
            kept.take(record)
    return kept


def _log_of(path: Path) -> Path:
    return path / LOG if path.is_dir() else path


def _version(log: Path) -> int | None:
    try:
        with log.open("rb") as file:
            header = json.loads(file.readline(200))
        return int(header["version"]) if header["format"] == _FORMAT else None
    except (OSError, ValueError, TypeError, KeyError, OverflowError):
        return None
