"""What the guard asks its node to do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from krp_localization.reporting import Command


class GoalId(NamedTuple):
    """An action's name for a goal, and its time. Either part may be empty."""

    name: str = ""
    stamp: float = 0.0


@dataclass(frozen=True)
class PublishLock(Command):
    """On `localization_lock`."""

    is_locked: bool


@dataclass(frozen=True)
class PublishGoalWaiting(Command):
    """On `goal_waiting`."""

    is_waiting: bool


@dataclass(frozen=True)
class Stop(Command):
    """Send the base one zero velocity."""


@dataclass(frozen=True)
class CancelGoal(Command):
    """Send the goal server this request, with its stamp."""

    request: GoalId


@dataclass(frozen=True)
class SendGoal(Command):
    """Send the `message` of an earlier goal under a new `name`, which is a UUID in 32 hexadecimal digits."""

    name: str
    message: Any
