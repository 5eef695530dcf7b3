"""What every localization method answers."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from krp_localization.events import LaserScan, WifiScan
from krp_localization.geometry import Array, Velocity
from krp_localization.status import Cause, State, Status

__all__ = ["Cause", "Estimate", "Localizer", "State"]


@dataclass(frozen=True, eq=False)
class Estimate:
    """The base's pose in the map at time `t`; NaN while there is none.

    `cause` says why the state is what it is, and `reason` says so in words. `hypotheses` (n, 3) are the candidate poses
    or particles, and `weights` (n,) their probabilities. `laser_fit` is the share of returns that lie on
    mapped walls, and `mean_weight` the mean WiFi likelihood at the latest WiFi scan; NaN where unknown.
    In a building of several floors, the pose is in the map of `floor`, and each hypothesis in that of its entry in
    `hypothesis_floors`. Both are empty on one floor. While the robot looks around, `velocity` is the (m/s ahead, rad/s)
    that it should move with now.
    """

    t: float
    pose: Array
    covariance: Array
    state: State
    reason: str = ""
    hypotheses: Array = field(default_factory=lambda: np.empty((0, 3)))
    weights: Array = field(default_factory=lambda: np.empty(0))
    laser_fit: float = float("nan")
    mean_weight: float = float("nan")
    floor: str = ""
    hypothesis_floors: tuple[str, ...] = ()
    cause: Cause | None = None
    velocity: Velocity | None = None

    @classmethod
    def of(cls, t: float, pose: Array, covariance: Array, status: Status, *rest: Any) -> Estimate:
        """The estimate whose state, reason and cause are those of `status`."""
        return cls(t, pose, covariance, status.state, status.reason, *rest, cause=status.cause)  # type: ignore[misc]

    @property
    def status(self) -> Status:
        """Cause and reason together. Every estimate of this package's methods has a cause."""
        assert self.cause is not None
        return Status(self.cause, self.reason)

    def with_status(self, status: Status) -> Estimate:
        """The same pose with another state."""
        return replace(self, state=status.state, reason=status.reason, cause=status.cause)


class Localizer(Protocol):
    """A method that takes events in their order of arrival."""

    def on_wifi(self, scan: WifiScan) -> None:
        """Take a WiFi scan. Its time may lie a little before the latest laser scan's."""

    def on_scan(self, scan: LaserScan) -> Estimate:
        """Take a laser scan and answer with the pose at its time."""
