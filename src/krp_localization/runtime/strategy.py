"""What the runtime asks of a strategy. A strategy lives for as long as the robot stays in one place's maps."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan, WifiScan
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.status import Status


class Judgement(NamedTuple):
    """The `status` of the pose that the robot goes by, and the strategy's own `best` estimate if it has a new one.

    `floor` is the floor of that pose. It is empty while that is unknown, and where there is only one.
    """

    status: Status
    best: Estimate | None = None
    floor: str = ""


class Strategy(Protocol):
    """`without_wifi` says what is left when WiFi fails."""

    without_wifi: str

    def on_scan(self, scan: LaserScan, localizer_pose: Array | None) -> Judgement:
        """Take a laser's newest scan, and where another localizer has the robot at its time."""

    def on_wifi(self, scan: WifiScan) -> None:
        """Take the newest WiFi scan."""

    def on_likelihood(self, field: WifiField | BuildingField, mean_weight: float, threshold: float) -> None:
        """Take the radio model's answer."""

    def on_operator_pose(self, pose: Array) -> None:
        """Someone has said that the robot is at `pose` now."""

    def on_floor_claim(self, floor: str) -> None:
        """Someone has said that the robot is on `floor` now."""

    def on_touched_up_map(self, grid: OccupancyGrid) -> None:
        """Go on with a newer map of the same place."""

    def localize_globally(self, nsamples: int) -> None:
        """Forget the pose. The next cloud for the localizer has `nsamples` particles."""
