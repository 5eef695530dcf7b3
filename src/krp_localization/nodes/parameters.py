"""Reading a node's parameters, and finding the files that they name."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TypeVar

from krp_localization.errors import KrpError
from krp_localization.nodes.binding import Binding
from krp_localization.runtime.parameters import Model, RobotParameters, checked, checked_settings

T = TypeVar("T")


def parameters(ros: Binding, kind: type[Model]) -> Model:
    """The node's private parameters."""
    ros.declare(kind)
    return checked(kind, ros.parameters(), f"{ros.name}/")


def settings_from_parameters(ros: Binding, kind: type[T], group: str = "") -> T:
    """The dataclass `kind`, each field from the private parameter of its name."""
    ros.declare(kind, group)
    if group:
        return checked_settings(kind, ros.parameters().get(group, {}), f"{ros.name}/{group}/")
    return checked_settings(kind, ros.parameters(), f"{ros.name}/")


def users_path(text: str) -> Path | None:
    """None for no text. roslaunch runs nodes in ~/.ros, so a relative path is taken from where the user typed it."""
    return Path(os.environ.get("PWD", ""), os.path.expanduser(text)) if text else None


def model_path(ros: Binding, name: str) -> Path:
    """`trained_model_path`: a file, or else a name in the package's data folder, where the manual keeps models."""
    path = users_path(name)
    if path is None:
        raise KrpError("the parameter trained_model_path is empty: give it a model made by `krp train`")
    if path.exists():
        return path
    data = ros.share() / "data"
    stored = [data / name, data / f"{name}.npz"]
    if name == "model":  # the launch files' default also finds what scripts/train_model.py writes by default
        stored.append(data / "survey.npz")
    return next(filter(Path.is_file, stored), path if "/" in name or path.suffix else stored[1])


def learning_folder(ros: Binding, given: RobotParameters) -> Path | None:
    """`learn`: a folder, or for `true` one in the ROS home."""
    if given.learn != "true":
        return users_path(given.learn)
    return in_ros_home(ros, "krp_learned")


def in_ros_home(ros: Binding, name: str, suffix: str = "") -> Path:
    """A path that is named after the robot's namespace too."""
    return ros.home / (name + ros.namespace.rstrip("/").replace("/", "-") + suffix)


def given_model(ros: Binding, given: RobotParameters) -> Path | None:
    """The user's model. Learning needs none, and takes the launch file's default only if that exists."""
    name = given.trained_model_path
    if given.learn and (name in ("", "none") or (name == "model" and not model_path(ros, name).exists())):
        return None
    return model_path(ros, name)
