"""What the guard asks its node to do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, Union


class GoalId(NamedTuple):
    """An action's name for a goal, and its time. Either part may be empty."""

    name: str = ""
    stamp: float = 0.0


@dataclass(frozen=True)
class PublishLock:
    """On `localization_lock`."""

    is_locked: bool


@dataclass(frozen=True)
class PublishGoalWaiting:
    """On `goal_waiting`."""

    is_waiting: bool


@dataclass(frozen=True)
class Stop:
    """Send the base one zero velocity."""


@dataclass(frozen=True)
class CancelGoal:
    """Send the goal server this request, with its stamp."""

    request: GoalId


@dataclass(frozen=True)
class SendGoal:
    """Send the `message` of an earlier goal under a new `name`, which is a UUID in 32 hexadecimal digits."""

    name: str
    message: Any


@dataclass(frozen=True)
class Log:
    """Write a line to the log."""

    text: str
    is_warning: bool = False


@dataclass(frozen=True)
class Diagnose:
    """Publish the lock's diagnostic. `level` is 0 for OK, 1 for a warning and 2 for an error."""

    level: int
    text: str


Command = Union[PublishLock, PublishGoalWaiting, Stop, CancelGoal, SendGoal, Log, Diagnose]
