"""What `krp_localization_rssi` asks of a strategy."""

from __future__ import annotations

from typing import Protocol

from krp_localization.events import LaserScan
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.ros.wifi_link import Heard


class Strategy(Protocol):
    """Every method is called on the node's worker thread. `without_wifi` says what is left when WiFi fails."""

    without_wifi: str

    def warm_up(self) -> None:
        """Compile whatever the first scan would have to wait for."""

    def on_map(self, grid: OccupancyGrid) -> None:
        """Go on with this map."""

    def on_scan(self, scan: LaserScan) -> None:
        """Take a laser's newest scan."""

    def on_wifi(self, heard: Heard) -> None:
        """Take the newest WiFi scan."""

    def on_operator_pose(self, pose: Array) -> None:
        """Someone else has said that the robot is at `pose` now."""

    def localize_globally(self, nsamples: int) -> None:
        """Forget the pose. The next particles on `rssi_poses` are `nsamples`."""
