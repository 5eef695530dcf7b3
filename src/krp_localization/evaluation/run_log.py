"""What a replay did at each scan, kept small enough for a run of any length."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan
from krp_localization.geometry import Array
from krp_localization.status import Cause, State


@dataclass
class Spell:
    """The state had this `cause` from `start` to `end`, in seconds into the run. `reason` is its first wording."""

    cause: Cause
    reason: str
    start: float
    end: float


class Rows(NamedTuple):
    """At each of n scans: seconds into the run, the pose (n, 3) that was given, and whether it was `localized`.

    `best` (n, 3) is the engine's own pose, with its `laser_fit` and whether it `is_confirmed`. It differs from the
    given one only beside a localizer. `broken_at` is the stamp of its latest sign of a kidnapping.
    """

    times: Array
    poses: Array
    is_localized: Array
    best: Array
    is_confirmed: Array
    laser_fit: Array
    odom: Array
    broken_at: Array


class RunLog:
    """Its clock starts at the first scan, and never runs backwards even where the bag's does."""

    def __init__(self) -> None:
        self.spells: list[Spell] = []
        self.last: Estimate | None = None
        self.best_floors: list[str] = []
        self._elapsed = 0.0
        self._numbers = array("d")

    def add(self, scan: LaserScan, estimate: Estimate, best: Estimate, broken_at: float = -math.inf) -> None:
        """Note the answer to `scan`, and the engine's `best` estimate behind it."""
        if self.last is not None and math.isfinite(estimate.t - self.last.t):
            self._elapsed += max(estimate.t - self.last.t, 0.0)
        self.last = estimate
        if self.spells:
            self.spells[-1].end = self._elapsed
        if not self.spells or self.spells[-1].cause is not estimate.cause:
            self.spells.append(Spell(*estimate.status, self._elapsed, self._elapsed))
        self.best_floors.append(best.floor)
        self._numbers.extend((self._elapsed, *estimate.pose.tolist(), estimate.state is State.LOCALIZED))
        self._numbers.extend((*best.pose.tolist(), best.state is State.LOCALIZED, best.laser_fit, *scan.odom.tolist()))
        self._numbers.append(broken_at)

    def rows(self) -> Rows:
        table = np.array(self._numbers).reshape(-1, 14)
        return Rows(
            times=table[:, 0],
            poses=table[:, 1:4],
            is_localized=table[:, 4] > 0,
            best=table[:, 5:8],
            is_confirmed=table[:, 8] > 0,
            laser_fit=table[:, 9],
            odom=table[:, 10:13],
            broken_at=table[:, 13],
        )

    def alarms(self) -> list[Spell]:
        """The changes to `lost`. Until a pose has been `localized`, there is nothing to lose."""
        states = [spell.cause.state for spell in self.spells]
        first = states.index(State.LOCALIZED) if State.LOCALIZED in states else len(states)
        return [
            self.spells[k]
            for k in range(first + 1, len(states))
            if states[k] is State.LOST and states[k - 1] is not State.LOST
        ]
