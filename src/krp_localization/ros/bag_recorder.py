"""`rosbag record` as a child of the node that chose the bag's name: left to itself, it would overwrite."""

from __future__ import annotations

import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path
from typing import Iterator, Sequence

import rospy

from krp_localization.errors import KrpError


@contextmanager
def recording(path: Path, topics: Sequence[str]) -> Iterator[None]:
    """Record `topics` while the block runs. If this process is killed, the recorder still closes its bag."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise KrpError(f"cannot write {path}: {error.strerror}") from error
    command = ["rosbag", "record", "--quiet", "--lz4", "--output-name", str(path), *map(rospy.resolve_name, topics)]
    recorder = subprocess.Popen(["setpriv", "--pdeathsig", "INT", *command], start_new_session=True)
    try:
        yield
    finally:
        recorder.send_signal(signal.SIGINT)
        recorder.wait()
