"""The file in which a robot keeps its last trusted pose: one JSON object."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, Mapping

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.events import FEWEST_BEAMS, LaserScan
from krp_localization.files.atomic import atomic_path
from krp_localization.geometry import Array
from krp_localization.runtime.events import SavedPose

_FORMAT = "krp-pose"
_VERSION = 1
_MOST_BYTES = 1_000_000
_LARGEST = 1e8  # m; also stands for the range of a beam without a return, since JSON has no infinity


def write_saved_pose(path: Path, saved: SavedPose | None) -> None:
    """Replace the file, or for None remove it. If it cannot be written it is removed too, since it is out of date."""
    try:
        if saved is None:
            path.unlink(missing_ok=True)
        else:
            with atomic_path(path) as draft:
                draft.write_text(json.dumps(_entry(saved), separators=(",", ":")) + "\n")
        _sync_folder(path.parent)
    except OSError as error:
        raise KrpError(f"cannot remove the saved pose {path}: {error.strerror or error}") from error
    except KrpError as error:
        with suppress(OSError):
            path.unlink()
        raise KrpError(f"{error}; the pose will not be remembered over a restart") from error


def read_saved_pose(path: Path) -> SavedPose | None:
    """None if there is no file. One that cannot be used is refused, and renamed so that no save overwrites it."""
    try:
        with path.open("rb") as file:
            entry = json.loads(file.read(_MOST_BYTES))
        if entry["format"] == _FORMAT and entry["version"] == _VERSION:
            return _saved_pose(entry)
        is_newer = entry["format"] == _FORMAT and entry["version"] > _VERSION
    except FileNotFoundError:
        return None
    except OSError as error:
        raise KrpError(f"ignoring the saved pose {path}: {error.strerror or error}") from error
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        is_newer = False
    text = f"ignoring the saved pose {path}, which is {'of a newer release' if is_newer else 'damaged'}"
    with suppress(OSError):
        text += f"; it is kept as {path.replace(path.with_name(path.name + '.unread')).name}"
    raise KrpError(text)


def _sync_folder(folder: Path) -> None:
    """Without this, a power cut in the next seconds brings the former file back. Not every file system allows it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _entry(saved: SavedPose) -> dict[str, Any]:
    scan = saved.scan
    ranges = np.nan_to_num(np.asarray(scan.ranges, float), nan=0.0, posinf=_LARGEST, neginf=0.0)
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "map": saved.map_fingerprint,
        "floor": saved.floor,
        "pose": saved.pose.tolist(),
        "is_parked": bool(saved.is_parked),
        "wifi_shortfall": saved.wifi_shortfall,
        "scan": {
            "t": float(scan.t),
            "sensor": scan.sensor,
            "odom": scan.odom.tolist(),
            "mount": scan.mount.tolist(),
            "angles": [float(scan.angles[0]), float(scan.angles[-1])],
            "limits": [float(scan.range_min), min(float(scan.range_max), _LARGEST)],
            "ranges": ranges.clip(0, _LARGEST).round(4).tolist(),
        },
    }


def _saved_pose(entry: Mapping[str, Any]) -> SavedPose:
    given = entry["scan"]
    count = max(len(given["ranges"]), FEWEST_BEAMS)
    first, last = _numbers(given["angles"], 2)
    range_min, range_max = _numbers(given["limits"], 2).tolist()
    scan = LaserScan(
        float(given["t"]),
        _numbers(given["ranges"], count),
        np.linspace(first, last, count),
        range_min,
        range_max,
        _numbers(given["odom"], 3),
        _numbers(given["mount"], 3),
        str(given["sensor"]),
    )
    shortfall = None if entry["wifi_shortfall"] is None else _numbers([entry["wifi_shortfall"]], 1).item()
    pose = _numbers(entry["pose"], 3)
    return SavedPose(pose, str(entry["floor"]), str(entry["map"]), scan, entry["is_parked"] is True, shortfall)


def _numbers(values: Any, count: int) -> Array:
    numbers = np.array(values, float)
    if numbers.shape != (count,) or not (np.abs(numbers) <= _LARGEST).all():
        raise ValueError("not usable numbers")
    return numbers
