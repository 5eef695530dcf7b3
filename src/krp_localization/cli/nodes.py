"""Running a node on the ROS that is sourced."""

from __future__ import annotations

import ctypes
import gc
import logging
import os
import sys
import warnings
from contextlib import closing, suppress
from typing import Callable

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.nodes.binding import Binding
from krp_localization.nodes.process import every_second, logger, quiet_when_stopping, stopping, warn
from krp_localization.reporting import Level
from krp_localization.runtime.parameters import mistyped


def join_ros(name: str, follows_clock: bool = True, is_tool: bool = False) -> Binding:
    """Become the node `name`. Following a bag's /clock can cost a node more than all its work.

    A tool leaves the command line and Ctrl-C alone, and several of it may run.
    """
    if os.environ.get("ROS_VERSION") == "2":
        from krp_localization.ros2.binding import Ros2

        return Ros2(name, follows_clock, is_tool)
    from krp_localization.ros.binding import Ros1

    return Ros1(name, follows_clock, is_tool)


def run_node(name: str, start: Callable[[Binding], object], follows_clock: bool = True) -> None:
    """Join ROS, call `start`, and serve callbacks until shutdown. An expected failure ends it with one line."""
    try:
        with closing(join_ros(name, follows_clock)) as ros, quiet_when_stopping():
            ros.on_shutdown(stopping.set)
            _log_to(ros)
            for text in mistyped(ros.parameters(), f"{ros.name}/"):
                warn(text)
            start(ros)
            gc.freeze()  # a collection would walk all of Numba's and SciPy's objects, for 70 ms
            every_second(_release_free_memory, times=0.1)
            ros.spin()
    except (KrpError, OSError) as error:
        sys.exit(f"{name}: error: {' '.join(str(error).splitlines())}")


def _release_free_memory() -> None:
    """Fitting a model or preparing a map takes tens of megabytes for a moment, which glibc would otherwise keep."""
    with suppress(AttributeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


def _log_to(ros: Binding) -> None:
    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            ros.log(record.getMessage(), Level.WARN if record.levelno >= logging.WARNING else Level.OK)

    logger.addHandler(Forward())
    logger.setLevel(logging.INFO)
    logger.propagate = False
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    warnings.simplefilter("always", KrpWarning)
