"""What every node does alike: start, read parameters, and report an expected failure in one line."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
import time
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Callable, Iterator, TypeVar

import rosgraph
import rospkg
import rospy

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.inputs.clock import Instant
from krp_localization.runtime.commands import Level, Log
from krp_localization.runtime.parameters import (
    Model,
    RobotParameters,
    checked,
    checked_like,
    checked_settings,
    mistyped,
)

T = TypeVar("T")

REPEAT_AFTER = 30.0  # s of wall time before the same warning is logged again
_last_logged: dict[str, float] = {}


def run_node(name: str, start: Callable[[], object], follows_clock: bool = True) -> None:
    """Join the ROS graph as `name`, call `start`, and serve callbacks until shutdown.

    Following a bag's /clock can cost a node more than all its work.
    """
    try:
        rospy.init_node(name, disable_rostime=not follows_clock)
        _log_without_the_master()
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        warnings.simplefilter("always", KrpWarning)
        for text in mistyped(rospy.get_param("~", {}), f"{rospy.get_name()}/"):
            warn(text)
        start()
        every_second(_release_free_memory, times=0.1)
        rospy.spin()
    except (KrpError, OSError) as error:
        sys.exit(f"{name}: error: {' '.join(str(error).splitlines())}")
    except rospy.ROSException:
        if not is_stopping():
            raise


def _release_free_memory() -> None:
    """Fitting a model or preparing a map takes tens of megabytes for a moment, which glibc would otherwise keep."""
    with suppress(AttributeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


def is_stopping() -> bool:
    """Whether shutdown has begun. rospy closes the topics before its own `is_shutdown` turns true."""
    return rospy.core.is_shutdown_requested() or rospy.is_shutdown()


def now() -> Instant:
    return Instant(time.monotonic(), rospy.get_time())


def _log_without_the_master() -> None:
    """While this parameter is unset, rospy asks the master for it at every logged line, and hangs on a cut link."""
    name = "/rosout_disable_topics_generation"
    if not rospy.has_param(name):
        rospy.set_param(name, False)
    rospy.get_param_cached(name)


def parameters(kind: type[Model]) -> Model:
    """The node's private parameters."""
    return checked(kind, rospy.get_param("~", {}), f"{rospy.get_name()}/")


def parameter(name: str, default: T) -> T:
    """The private parameter `name`, which must be of the same kind as `default`."""
    return checked_like({name: default}, {name: rospy.get_param(f"~{name}", default)}, f"{rospy.get_name()}/")[name]


def settings_from_parameters(kind: type[T], prefix: str = "") -> T:
    """The dataclass `kind`, each field from the private parameter of its name."""
    return checked_settings(kind, rospy.get_param(f"~{prefix}", {}), f"{rospy.get_name()}/{prefix}")


def users_path(text: str) -> Path | None:
    """None for no text. roslaunch runs nodes in ~/.ros, so a relative path is taken from where the user typed it."""
    return Path(os.environ.get("PWD", ""), os.path.expanduser(text)) if text else None


def model_path(name: str) -> Path:
    """`trained_model_path`: a file, or else a name in the package's data folder, where the manual keeps models."""
    path = users_path(name)
    if path is None:
        raise KrpError("the parameter trained_model_path is empty: give it a model made by `krp train`")
    if path.exists():
        return path
    data = Path(rospkg.RosPack().get_path("krp_localization"), "data")
    stored = [data / name, data / f"{name}.npz"]
    if name == "model":  # the launch files' default also finds what scripts/train_model.py writes by default
        stored.append(data / "survey.npz")
    return next(filter(Path.is_file, stored), path if "/" in name or path.suffix else stored[1])


def learning_folder(given: RobotParameters) -> Path | None:
    """`learn`: a folder, or for `true` one in the ROS home, named after the robot's namespace."""
    if given.learn != "true":
        return users_path(given.learn)
    return Path(rospkg.get_ros_home(), "krp_learned" + rospy.get_namespace().rstrip("/").replace("/", "-"))


def given_model(given: RobotParameters) -> Path | None:
    """The user's model. Learning needs none, and takes the launch file's default only if that exists."""
    name = given.trained_model_path
    if given.learn and (name in ("", "none") or (name == "model" and not model_path(name).exists())):
        return None
    return model_path(name)


def call_if_offered(name: str, kind: type, *request: object) -> Any:
    """The reply of a service, or None if nobody offers it."""
    try:
        rosgraph.Master(rospy.get_name()).lookupService(rospy.resolve_name(name))
        return rospy.ServiceProxy(name, kind)(*request)
    except rosgraph.MasterError:
        return None
    except (rospy.ServiceException, rospy.exceptions.TransportException, OSError) as error:
        raise KrpError(f"the service {rospy.resolve_name(name)} fails; start its node again") from error


def warn(text: str, kind: str = "") -> None:
    """Log a warning, unless one of this `kind` (by default, with this text) was logged a moment ago.

    rospy's own throttle goes by call site and ROS time, which stands still before a bag starts.
    """
    steady = time.monotonic()
    for key, logged in list(_last_logged.items()):
        if steady - logged >= REPEAT_AFTER:
            _last_logged.pop(key, None)
    if _last_logged.setdefault(kind or text, steady) == steady:
        rospy.logwarn("%s", text)


def log(line: Log) -> None:
    """Carry out a Log command."""
    if line.level is Level.OK:
        rospy.loginfo("%s", line.text)
    else:
        warn(line.text)


@contextmanager
def surviving_bad_input() -> Iterator[None]:
    """Around a callback's work: a KrpError is one logged line and the node goes on. Also a decorator."""
    try:
        yield
    except KrpError as error:
        warn(str(error))
    except Exception:
        if not is_stopping():  # topics close under the last callbacks, and rospy then fails in several ways
            raise


def every_second(check: Callable[[], None], times: float = 1) -> None:
    """Call `check` that many `times` on a thread of its own, by wall time: a rospy.Timer stops with a bag's clock."""

    def repeat() -> None:
        while not rospy.is_shutdown():
            time.sleep(1 / times)
            with surviving_bad_input():
                check()

    threading.Thread(target=repeat, daemon=True).start()
