"""Parsing YAML that is of a sane size. A few lines of nested aliases can stand for billions of values."""

from __future__ import annotations

import math
from typing import Any

import yaml

from krp_localization.errors import KrpError

_DEEPEST = 30
_FAST_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class YamlSyntaxError(KrpError):
    """The text is not YAML."""


def parse_yaml(text: str, source: str, most_values: int, hint: str = "", loader: Any = _FAST_LOADER) -> Any:
    """The lists, dicts and strings in `text`. `source` names it in an error, and `hint` follows one about its size.

    Every value stays text, since YAML 1.1 and the C++ parser of ROS disagree on numbers such as 5e-2.
    """
    try:
        excess = _excess(text, most_values)
        if excess:
            raise KrpError(f"{source} {excess}" + (f"; {hint}" if hint else ""))
        return yaml.load(text, loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise YamlSyntaxError(f"{source} is not valid YAML" + (f" at line {mark.line + 1}" if mark else "")) from error


def _excess(text: str, most_values: int) -> str:
    """Which limit the text breaks, or empty. Reading stops there, and nothing is built."""
    total = 0.0
    sizes: dict[str, float] = {}  # the number of values that each anchor stands for
    unfinished: list[tuple[str, float]] = []  # the anchor of each open collection, and the total before it
    for event in yaml.parse(text, _FAST_LOADER):
        if isinstance(event, yaml.AliasEvent):
            total += sizes.get(event.anchor or "", 1)
        elif isinstance(event, yaml.ScalarEvent):
            total += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor or "", total))
            sizes[event.anchor or ""] = math.inf  # an alias inside its own anchor never ends
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unfinished.pop()
            sizes[anchor] = total - before
        if total > most_values:
            return f"has over {most_values:,} values" + " once its aliases are filled in" * any(sizes)
        if len(unfinished) > _DEEPEST:
            return f"is nested over {_DEEPEST} levels deep"
    return ""
