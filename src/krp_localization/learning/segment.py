"""The scans of one unbroken drive, and the evidence of where they were taken."""

from __future__ import annotations

import hashlib
import math
from collections import deque
from typing import NamedTuple

from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.learning.records import Kind, LearningRecord, Teach

_MOST_WAITING = 1000  # scans


class Candidate(NamedTuple):
    """The WiFi scan with this `number`, taken at `position` when the robot had `driven` so far."""

    scan: WifiScan
    position: Array
    number: int
    driven: float


class Segment:
    """Scans wait here until they are taught. Of those `taught`, the first `proven` cannot be elsewhere on `floor`.

    Nothing is taught until the segment `is_verified`: an operator, the laser or WiFi has confirmed place and floor,
    and WiFi has not disputed them since.
    """

    def __init__(self, teach: Teach, floor: str, began: float) -> None:
        self.floor = floor
        self.waiting: deque[Candidate] = deque(maxlen=_MOST_WAITING)
        self.taught = 0
        self.proven = 0
        self.place_is_given = False
        self.place_is_checked = False
        self.floor_is_known = False
        self.disputed_at = math.inf  # the number of the WiFi scan that turned against the pose
        self.wifi_support = 0.0  # log odds
        self.proven_until = -1.0  # metres driven
        self._teach = teach
        self._began = began
        self._name = ""
        self._unproven: deque[Candidate] = deque(maxlen=_MOST_WAITING)  # the newest of those taught

    @property
    def is_disputed(self) -> bool:
        return self.disputed_at < math.inf

    @property
    def is_verified(self) -> bool:
        return self.floor_is_known and (self.place_is_given or self.place_is_checked) and not self.is_disputed

    @property
    def revocable(self) -> list[Candidate]:
        """The scans that are lost if the segment is taken back."""
        return [*self._unproven, *self.waiting]

    def release(self, before: int, driven: float, t: float) -> None:
        """Teach the scans from `before` that number, if they were taken by the distance `driven` or the time `t`."""
        while self.is_verified and self.waiting and self.waiting[0].number < before:
            if self.waiting[0].driven > max(driven, self.proven_until) and self.waiting[0].scan.t > t:
                break
            self._unproven.append(self.waiting.popleft())
            scan, position, _, _ = self._unproven[-1]
            # Unique among robots and runs, and yet the same in every replay.
            self._name = (
                self._name or hashlib.sha256(repr((scan, position.tolist(), self._began)).encode()).hexdigest()[:10]
            )
            self._teach(LearningRecord.of_scan(self._name, self.taught, scan, position, self.floor))
            self.taught += 1
        if self._unproven and self._unproven[0].driven <= self.proven_until:
            while self._unproven and self._unproven[0].driven <= self.proven_until:
                self._unproven.popleft()
            self.proven = self.taught - len(self._unproven)
            self._teach(LearningRecord(Kind.PROVEN, self._name, self.proven))

    def take_back(self, proven_too: bool = False) -> None:
        """The segment has turned out wrong."""
        self._take_back_from(0 if proven_too else self.proven)

    def take_back_since(self, t: float) -> None:
        """The robot was moved at about the time `t`, and nobody noticed at once."""
        self._take_back_from(self.taught - sum(each.scan.t >= t for each in self._unproven))

    def _take_back_from(self, first: int) -> None:
        if first < self.taught:
            self._teach(LearningRecord(Kind.WRONG, self._name, first))
