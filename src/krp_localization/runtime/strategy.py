"""What the runtime asks of a strategy."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from krp_localization.building import Building
from krp_localization.estimate import Estimate, State
from krp_localization.events import LaserScan
from krp_localization.geometry import Array
from krp_localization.runtime.links import Heard


class Report(NamedTuple):
    """The state of the pose that the robot goes by, why, and the strategy's own `best` estimate if it has a new one.

    `floor` is the floor of that pose. It is empty while that is unknown, and where there is only one.
    """

    state: State
    reason: str
    best: Estimate | None = None
    floor: str = ""


class Strategy(Protocol):
    """`without_wifi` says what is left when WiFi fails."""

    without_wifi: str

    def warm_up(self) -> None:
        """Compile whatever the first scan would have to wait for."""

    def on_map(self, building: Building, is_same_place: bool) -> None:
        """Go on with these maps."""

    def on_scan(self, scan: LaserScan, localizer_pose: Array | None) -> Report:
        """Take a laser's newest scan, and where another localizer has the robot at its time."""

    def on_wifi(self, heard: Heard) -> None:
        """Take the newest WiFi scan."""

    def on_operator_pose(self, pose: Array) -> None:
        """Someone else has said that the robot is at `pose` now."""

    def on_operator_floor(self, floor: str) -> None:
        """Someone else has said that the robot is on `floor` now."""

    def localize_globally(self, nsamples: int) -> None:
        """Forget the pose. The next cloud for the localizer has `nsamples` particles."""
