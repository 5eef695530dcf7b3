"""The replay's wiring beside the localizer that a bag has recorded."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Iterable, Iterator, Sequence

import numpy as np

from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan, WifiScan
from krp_localization.geometry import Array, compose, inverse
from krp_localization.runtime import events
from krp_localization.runtime.closed_loop import ClosedLoop
from krp_localization.status import Cause
from krp_localization.timeline import OdometryHistory


class BesideRecorded(ClosedLoop):
    """A `Localizer` with the recorded localizer's pose, and the state that the node would have published for it.

    The recording cannot be corrected, so it is sent no seeds. `best` is the engine's own estimate.
    """

    def __init__(self, *arguments: Any) -> None:
        """The `arguments` are those of ClosedLoop."""
        super().__init__(*arguments)
        self._odometry = OdometryHistory()
        self._base_pose: events.RecordedPose | None = None  # until the odometry of its time is known
        self._held: Array | None = None  # the map -> odom that the latest of those stands for
        self._has_spoken = False

    def scans_of(self, run: Iterable[events.Event | events.RecordedPose]) -> Iterator[LaserScan | WifiScan]:
        """The laser and WiFi scans of `run`, to be replayed. What lies between them is taken in passing."""
        for event in run:
            if isinstance(event, (LaserScan, WifiScan)):
                yield event
            elif isinstance(event, events.RecordedPose):
                self._base_pose = event
            else:
                self.handle(event)

    def on_scan(self, scan: LaserScan) -> Estimate:
        self._follow_base_poses(scan)
        best = super().on_scan(scan)
        assert self.runtime.localizer is not None
        pose = self.runtime.localizer.pose(scan)
        self._has_spoken |= pose is not None
        if not self._has_spoken:  # the recording began before the localizer did
            best = best.with_status(Cause.STARTING.status("waiting for the localizer's first pose"))
        return replace(best, pose=np.full(3, np.nan) if pose is None else pose)

    def set_pose(self, pose: Array, doubt: float = 0.01, floor: str | Sequence[str] | None = None) -> None:
        """Take `pose` (3,) as an operator's."""
        if floor and isinstance(floor, str):
            self.set_floor(floor)
        self.handle(events.InitialPose(np.asarray(pose, float)))

    def _follow_base_poses(self, scan: LaserScan) -> None:
        """amcl_pose is silent while the wheels stand, so the latest holds until the next."""
        self._odometry.add(scan.t, scan.odom)
        if self._base_pose is not None:
            odom = self._odometry.at(self._base_pose.t)
            self._held = compose(self._base_pose.pose, inverse(scan.odom if odom is None else odom))
            self._base_pose = None
        if self._held is not None:
            self.handle(events.LocalizerPose(scan.t, self._held))
