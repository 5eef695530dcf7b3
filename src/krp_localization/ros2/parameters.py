"""Declaring a node's parameters. They are read once, at the start, and checked as on ROS 1."""

from __future__ import annotations

import dataclasses
import inspect
import os
import re
from typing import Any, Iterable

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

_OF_RCLPY = ("use_sim_time", "start_type_description_service", "qos_overrides")
_FIELD = re.compile(r"(?:^    #: (.*)\n)?^    (\w+): .*?(?:  # (.*))?$", re.M)


def given_parameters(node: Node) -> dict[str, Any]:
    """What the user gave, which rclpy has declared by itself. Call this before `declare`."""
    values = nested((name, parameter.value) for name, parameter in node.get_parameters_by_prefix("").items())
    if os.environ.get("ROS_DISTRO", "") >= "kilted":  # as in Nav2
        values.setdefault("enable_stamped_cmd_vel", True)
    return {name: value for name, value in values.items() if name not in _OF_RCLPY}


def nested(values: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Names with dots as dictionaries. An empty list comes as None, and is left out."""
    result: dict[str, Any] = {}
    for name, value in values:
        *groups, last = name.split(".")
        within = result
        for group in groups:
            if not isinstance(within.get(group), dict):
                within[group] = {}
            within = within[group]
        if value is not None:
            within[last] = list(value) if hasattr(value, "typecode") else value
    return result


def declare(node: Node, kind: Any, group: str, given: dict[str, Any]) -> None:
    """Declare each field of a pydantic model or a dataclass. Its comment in the source is its description."""
    if dataclasses.is_dataclass(kind):
        defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    else:
        defaults = {name: field.default for name, field in kind.model_fields.items()}
    source = "".join(inspect.getsource(base) for base in kind.__mro__ if base.__module__.startswith("krp_localization"))
    comments = {name: above or beside for above, name, beside in _FIELD.findall(source)}
    for field, default in defaults.items():
        name = f"{group}.{field}" if group else field
        descriptor = ParameterDescriptor(description=comments[field], read_only=True, dynamic_typing=True)
        if node.has_parameter(name):
            node.undeclare_parameter(name)  # declaring it again takes the user's value again
        if not isinstance(default, dict):
            node.declare_parameter(name, given.get(name, None if default == [] else default), descriptor)
