"""The 2019 package's surveys: two Python 2 pickles of ROS messages, `<name>rssi.p` and `<name>amcl_pose.p`."""

from __future__ import annotations

import io
import pickle
import pickletools
from pathlib import Path
from typing import Any

from krp_localization.bags.pose_history import PoseHistory
from krp_localization.errors import KrpError
from krp_localization.events import WifiScan
from krp_localization.files.inputs import read_bytes
from krp_localization.messages import wifi_scan

LIMIT_MB = 50
_SCANS, _POSES = "rssi", "amcl_pose"
# genpy pickles a message as the list of its fields.
_FIELDS = {
    "Time": ("secs", "nsecs"),
    "Header": ("seq", "stamp", "frame_id"),
    "Point": ("x", "y", "z"),
    "Quaternion": ("x", "y", "z", "w"),
    "Pose": ("position", "orientation"),
    "PoseWithCovariance": ("pose", "covariance"),
    "PoseWithCovarianceStamped": ("header", "pose"),
    "RSSI": ("rssi",),
    "RSSIData": ("start_time_ns", "macs", "rssi"),
}


class _Message:
    """Stands in for every message class, and does nothing but hold fields."""

    fields: tuple[str, ...] = ()

    def __setstate__(self, state: list[Any]) -> None:
        vars(self).update(zip(self.fields, state))


class _Unpickler(pickle.Unpickler):
    """Imports nothing, so all that a pickle can call is the constructor of a `_Message`."""

    def find_class(self, module: str, name: str) -> Any:
        if name in _FIELDS:
            return type(name, (_Message,), {"fields": _FIELDS[name]})
        # Protocols 0 and 1 make an object with _reconstructor(cls, object, None).
        if (module, name) == ("copy_reg", "_reconstructor"):
            return lambda cls, *_: cls()
        if (module, name) == ("__builtin__", "object"):
            return None
        raise KrpError(f"it asks for {ascii(module + '.' + name)[:80]}, which is no part of a survey and is not loaded")


def read_pickle_pair(path: Path) -> tuple[list[WifiScan], PoseHistory]:
    """The scans and poses of the pair that `path` is one of."""
    ending = next((ending for ending in (_SCANS, _POSES) if path.stem.endswith(ending)), None)
    if ending is None:
        raise KrpError(f"the pickle {path} is not one of a survey's pair, <name>{_SCANS}.p and <name>{_POSES}.p")
    scans_path, poses_path = (path.with_name(path.stem[: -len(ending)] + end + path.suffix) for end in (_SCANS, _POSES))
    scans = _load(scans_path, "RSSIData", lambda messages: [wifi_scan(message) for message in messages])
    return scans, _load(poses_path, "PoseWithCovarianceStamped", PoseHistory.from_messages)


def _load(path: Path, kind: str, convert: Any) -> Any:
    data = read_bytes(path, "survey pickle", LIMIT_MB)
    try:
        _check_sizes(data)
        messages = _Unpickler(io.BytesIO(data), encoding="latin1").load()
        if not messages or any(type(message).__name__ != kind for message in messages):
            raise KrpError(f"it is not a list of {kind} messages")
        return convert(messages)
    except KrpError as error:
        raise KrpError(f"cannot read the survey pickle {path}: {error}") from error
    except Exception as error:  # pickle documents no limit to what damaged data raises
        raise KrpError(f"cannot read the survey pickle {path}: it is cut short or damaged") from error


def _check_sizes(data: bytes) -> None:
    """The unpickler allocates whatever a length or memo index asks for, so one damaged byte could take gigabytes."""
    for opcode, argument, _ in pickletools.genops(data):
        if opcode.name.endswith("PUT") and int(argument or 0) > len(data):
            raise ValueError("memo index past the end of the file")
