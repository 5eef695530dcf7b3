"""Reads and writes the saved pose, on a thread of its own, since an SD card can stall for seconds."""

from __future__ import annotations

import threading
from pathlib import Path
from typing import Any, Callable

from krp_localization.errors import KrpError
from krp_localization.formats.saved_pose import read_saved_pose, write_saved_pose
from krp_localization.nodes.binding import Binding
from krp_localization.nodes.parameters import in_ros_home, users_path
from krp_localization.nodes.process import surviving_bad_input
from krp_localization.nodes.worker import Worker
from krp_localization.runtime import commands, events
from krp_localization.runtime.parameters import RecoveryParameters

_LAST_WRITE_S = 3.0


def pose_path(ros: Binding, given: RecoveryParameters) -> Path | None:
    """`remember_pose`: a file, or for `true` one in the ROS home, which a run on simulated time leaves alone."""
    if given.remember_pose != "true":
        path = users_path(given.remember_pose)
        if path is not None and path.exists() and not path.is_file():
            raise KrpError(f"the parameter remember_pose must be true, false or a file, and {path} is not a file")
        return path
    return None if ros.is_time_simulated() else in_ros_home(ros, "krp_pose", ".json")


class PoseFile:
    """A failure is one logged line, and the node goes on."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._writer = Worker()
        self.handlers: dict[type, Callable[[Any], object]] = {commands.SavePose: self._save}

    def read(self) -> events.PoseLoaded:
        saved = None
        with surviving_bad_input():
            saved = read_saved_pose(self._path)
        return events.PoseLoaded(saved)

    def close(self) -> None:
        """Wait for the last write."""
        is_written = threading.Event()
        self._writer.submit("close", is_written.set)
        is_written.wait(_LAST_WRITE_S)

    def _save(self, command: commands.SavePose) -> None:
        self._writer.submit("save", write_saved_pose, self._path, command.saved)
