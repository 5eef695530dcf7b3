"""Which WiFi scans of a drive a survey keeps, and where the robot was when each was taken."""

from __future__ import annotations

import math
import warnings
from collections import deque
from typing import Generic, Iterator, Mapping, TypeVar

import numpy as np

from krp_localization.building import UNNAMED
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.estimate import State
from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.inputs.clock import Instant, RobotClock
from krp_localization.inputs.frames import Frames, TransformTree
from krp_localization.inputs.pairing import PATIENCE_S
from krp_localization.inputs.wifi_clock import WifiClock
from krp_localization.survey.jumps import jumps
from krp_localization.timeline import MEMORY_S, has_restarted

_SETTLE_S = 1.0  # before and after a scan, in which the pose must be steady
_STEP_S = 0.1  # between two samples of the pose

T = TypeVar("T")


class SurveyKeeper:
    """A scan waits a moment, to see that the pose does not jump. `skipped` counts those that were not kept.

    Positions come from tf, because amcl publishes no pose while the robot rests. The `floor` is the one that it was
    told last, until the localizer moves to another. While the two disagree it is not known.
    """

    def __init__(self, tree: TransformTree, frames: Frames, max_uncertainty: float, floor: str = UNNAMED) -> None:
        self.skipped = 0
        self.floor = self._told = floor
        self._followed, self._has_floors = UNNAMED, bool(floor)
        self._floors: _Spells[str] = _Spells()
        self._floors.note(-math.inf, floor)
        self.waiting: deque[tuple[WifiScan, float]] = deque()  # and the steady time of its arrival
        self._tree, self._frames, self._max_uncertainty = tree, frames, max_uncertainty
        self._robot_clock, self._wifi_clock = RobotClock(), WifiClock()
        self._trail: deque[tuple[float, float, float]] = deque(maxlen=round(MEMORY_S / _STEP_S))  # t, x and y
        self._uncertain: _Spells[bool] = _Spells()
        self._unlocalized: _Spells[bool] = _Spells()
        self._previous: Mapping[str, float] = {}

    def on_tf(self, now: Instant) -> None:
        """tf has changed."""
        t, last = self._tree.latest_time(self._frames.map, self._frames.base), self._reached()
        if t is not None and has_restarted(t, last):
            self._trail.clear()
            self._floors.note(-math.inf, self.floor)
        if t is not None and t >= self._reached() + _STEP_S and (position := self._position(t)) is not None:
            self._robot_clock.witness(now.ros, t)
            self._trail.append((t, position[0], position[1]))

    def on_covariance(self, t: float, covariance: Array) -> None:
        """The localizer has given its pose at time `t` this `covariance` (3, 3)."""
        (xx, xy), (_, yy) = covariance[:2, :2]
        largest_variance = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
        self._uncertain.note(t, not largest_variance <= self._max_uncertainty**2)

    def on_state(self, state: str, now: Instant) -> None:
        """Take a message on `localization_state`."""
        self._unlocalized.note(self._robot_clock.at(now.ros), state != State.LOCALIZED.value)

    def on_told_floor(self, floor: str, now: Instant) -> None:
        """An operator or a lift says which floor the robot is on, or with no name that it is between floors."""
        self._told = floor
        self._settle_floor(now)

    def on_localizer_floor(self, floor: str, now: Instant) -> None:
        """Take a message on `localization_floor`."""
        if self._followed and floor != self._followed:
            self._told = UNNAMED
        self._followed = floor
        self._settle_floor(now)

    def on_wifi(self, scan: WifiScan, now: Instant) -> None:
        """Take a scan, whose time is on its scanner's clock."""
        scan = self._wifi_clock.on_robot_clock(scan, self._robot_clock.at(now.ros))
        if scan.levels and scan.levels != self._previous:
            self._previous = scan.levels
            self.waiting.append((scan, now.steady))
        else:
            self._skip("it is empty, or repeats the one before")

    def kept(self, steady: float) -> Iterator[tuple[WifiScan, Array, str]]:
        """The scans that have waited long enough by that time and can be trusted, each with its (x, y) and floor."""
        while self.waiting:
            scan, arrival = self.waiting[0]
            settle = _SETTLE_S if len(self.waiting) == 1 else 0.0  # a crash must never find two scans unwritten
            if self._reached() < scan.t + settle and steady - arrival <= PATIENCE_S:
                return
            self.waiting.popleft()
            try:
                position, floor = self._trusted_position(scan.t), self._trusted_floor(scan.t)
            except KrpError as doubt:
                self._skip(str(doubt))
            else:
                yield scan, position, floor

    def _settle_floor(self, now: Instant) -> None:
        names = {self._told, self._followed} - {UNNAMED}
        self.floor = min(names) if len(names) == 1 else UNNAMED
        self._has_floors |= bool(names)
        self._floors.note(self._robot_clock.at(now.ros), self.floor)

    def _trusted_floor(self, t: float) -> str:
        floor, *others = self._floors.around(t)
        if others:
            raise KrpError("the floor changed")
        if self._told and not self.floor:
            raise KrpError(f"the floor was given as {self._told!r}, but localization_floor is {self._followed!r}")
        if self._has_floors and not floor:
            raise KrpError("the floor is not known; publish its name on initial_floor")
        return floor

    def _trusted_position(self, t: float) -> Array:
        position, (world, _, base) = self._position(t), self._frames
        if position is None:
            raise KrpError(f"tf has no {world} -> {base}; start the localizer, or set base_frame_id")
        if any(self._uncertain.around(t)):
            raise KrpError(f"the pose is uncertain by over {self._max_uncertainty:g} m; set it in RViz and drive on")
        if any(self._unlocalized.around(t)):
            raise KrpError("localization_state is not localized")
        trail = np.array(self._trail).reshape(-1, 3)
        times = trail[:, 0]
        if (jumps(times, trail[:, 1:]) & (times[1:] > t - _SETTLE_S) & (times[:-1] < t + _SETTLE_S)).any():
            raise KrpError("the pose jumped")
        return position

    def _position(self, t: float) -> Array | None:
        found = self._tree.lookup(self._frames.map, self._frames.base, t) if t > 0 else None
        return None if found is None else np.array(found[:2])

    def _reached(self) -> float:
        return self._trail[-1][0] if self._trail else -math.inf

    def _skip(self, reason: str) -> None:
        self.skipped += 1
        warnings.warn(f"skipping a WiFi scan: {reason}", KrpWarning, stacklevel=1)


class _Spells(Generic[T]):
    """When something had which value. Each report holds until the next, and the first also for the time before it."""

    def __init__(self) -> None:
        self._changes: list[tuple[float, T]] = []

    def note(self, t: float, value: T) -> None:
        if not self._changes or has_restarted(t, self._changes[-1][0]):
            self._changes = [(-math.inf, value)]
        elif value != self._changes[-1][1]:
            self._changes = [self._changes[0], *self._changes[1:][-100:], (t, value)]

    def around(self, t: float) -> set[T]:
        """The values that it had within _SETTLE_S of `t`."""
        ends = [start for start, _ in self._changes[1:]] + [math.inf]
        spells = zip(self._changes, ends)
        return {value for (start, value), end in spells if start <= t + _SETTLE_S and end > t - _SETTLE_S}
