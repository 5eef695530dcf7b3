"""Runs the checks of the set-up for each laser, and says what is wrong."""

from __future__ import annotations

import math
import warnings

from krp_localization.errors import KrpWarning
from krp_localization.events import LaserScan
from krp_localization.geometry import between
from krp_localization.recovery.motion import Step
from krp_localization.recovery.odometry import size
from krp_localization.recovery.setup.mount import MountCheck, MountError
from krp_localization.recovery.setup.odometry_sources import OdometrySourceCheck
from krp_localization.status import Cause, Status

_SAME_MOUNT = 0.05  # m plus rad
_WARN_AFTER_S = 3.0  # a first estimate may yet be withdrawn


class SetupCheck:
    """`fault` is what is wrong with the set-up, or None. Each kind of fault is warned of once."""

    def __init__(self, points: int) -> None:
        self.fault: Status | None = None
        self._points = points
        self._sources = OdometrySourceCheck()
        self._mounts: dict[str, MountCheck] = {}
        self._is_clockwise: dict[str, bool] = {}
        self._found_at = 0.0
        self._warned: set[Cause] = set()

    def update(self, scan: LaserScan, step: Step) -> None:
        """Take a scan, and the step that the laser odometry made of it."""
        self._sources.update(scan.t, scan.odom, step.motion)
        if self._sources.has_jumped_back(scan.t):
            self._mounts.clear()  # they go by the odometry
        elif step.view is not None:
            self._mount_check(scan).update(scan, step.view, step.changed)
        fault = self._find_fault()
        if fault is not None and (self.fault is None or self.fault.cause is not fault.cause):
            self._found_at = scan.t
        self.fault = fault
        if fault is not None and fault.cause not in self._warned and abs(scan.t - self._found_at) > _WARN_AFTER_S:
            self._warned.add(fault.cause)
            warnings.warn(f"{fault.reason}; {fault.cause.advice}", KrpWarning, stacklevel=2)

    def _mount_check(self, scan: LaserScan) -> MountCheck:
        """The check of this scan's laser. It starts over when tf gives the laser another mount."""
        check = self._mounts.get(scan.sensor)
        is_clockwise = bool(scan.angles[-1] < scan.angles[0])
        if (
            check is None
            or is_clockwise != self._is_clockwise[scan.sensor]
            or size(between(check.mount, scan.mount)) > _SAME_MOUNT
        ):
            check = self._mounts[scan.sensor] = MountCheck(scan.mount, self._points)
            self._is_clockwise[scan.sensor] = is_clockwise
        return check

    def _find_fault(self) -> Status | None:
        if self._sources.gap is not None:
            metres, radians = self._sources.gap
            cause = Cause.TWO_ODOMETRIES
            return cause.status(f"{cause.sentence}, by about {metres:.1f} m and {math.degrees(radians):.0f} degrees")
        for name, check in self._mounts.items():
            if check.is_wrong:
                return Cause.WRONG_MOUNT.status(f"{Cause.WRONG_MOUNT.sentence}: {name} {_in_words(check.error)}")
        return None


def _in_words(error: MountError) -> str:
    degrees = round(math.degrees(error.angle) / 5) * 5
    turn = f"turned by about {abs(degrees)} degrees"
    if abs(degrees) < 175:
        turn += " to the left" if degrees > 0 else " to the right"
    if not error.is_upside_down:
        return f"is {turn}"
    return "is upside down, or its beams are listed in reverse" + (f", and it is {turn}" if abs(degrees) > 10 else "")
