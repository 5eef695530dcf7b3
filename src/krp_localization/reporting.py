"""The base of all commands, and the two with which both the runtime and the guard speak to people."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Mapping


class Command:
    """Something that a node is to do."""


class Level(IntEnum):
    """The levels of diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Diagnose(Command):
    """One line of the diagnostics."""

    name: str
    level: Level
    text: str
    values: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Log(Command):
    """One line of the log."""

    text: str
    level: Level = Level.OK
