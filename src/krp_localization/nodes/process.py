"""The log and the threads of a node's process."""

from __future__ import annotations

import logging
import threading
import time
from contextlib import contextmanager
from typing import Callable, Iterator

from krp_localization.errors import KrpError
from krp_localization.reporting import Level, Log

REPEAT_AFTER = 30.0  # s of wall time before the same warning is logged again
_last_logged: dict[str, float] = {}

#: `run_node` hands its lines to ROS.
logger = logging.getLogger("krp_localization.nodes")
#: Set when shutdown begins.
stopping = threading.Event()


def warn(text: str, kind: str = "") -> None:
    """Log a warning, unless one of this `kind` (by default, with this text) was logged a moment ago.

    ROS's own throttle goes by call site and ROS time, which stands still before a bag starts.
    """
    steady = time.monotonic()
    for key, logged in list(_last_logged.items()):
        if steady - logged >= REPEAT_AFTER:
            _last_logged.pop(key, None)
    if _last_logged.setdefault(kind or text, steady) == steady:
        logger.warning("%s", text)


def log(line: Log) -> None:
    """Carry out a Log command."""
    if line.level is Level.OK:
        logger.info("%s", line.text)
    else:
        warn(line.text)


@contextmanager
def quiet_when_stopping() -> Iterator[None]:
    """Topics close under the last callbacks, or under a node that is still starting, which then fail in many ways."""
    try:
        yield
    except Exception as error:
        if isinstance(error, KrpError) or not stopping.is_set():
            raise


@contextmanager
def surviving_bad_input() -> Iterator[None]:
    """Around a callback's work: a KrpError is one logged line and the node goes on. Also a decorator."""
    try:
        with quiet_when_stopping():
            yield
    except KrpError as error:
        warn(str(error))


def every_second(check: Callable[[], None], times: float = 1) -> None:
    """Call `check` that many `times` on a thread of its own, by wall time: a ROS timer stops with a bag's clock."""

    def repeat() -> None:
        due = time.monotonic()
        while True:
            due = max(due + 1 / times, time.monotonic())
            time.sleep(max(due - time.monotonic(), 0.0))
            with surviving_bad_input():
                check()

    threading.Thread(target=repeat, daemon=True).start()
