"""The records that the scan selector sends to the learner, and their form as JSON."""

from __future__ import annotations

import json
import math
import sys
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Callable, Mapping

import numpy as np

from krp_localization.building import UNNAMED
from krp_localization.errors import KrpError
from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.signal_levels import is_level

_FURTHEST_M = 1e8


class Kind(str, Enum):
    """A stretch is a drive through which the pose was followed without a break. Its scans are numbered from 0."""

    SCAN = "scan"  # the scan `number` of `stretch` was taken at `position` on `floor`
    PROVEN = "proven"  # the laser has ruled out every other place for the scans before `number`
    WRONG = "wrong"  # the scans from `number` on were not taken where they were said to be
    DRIVEN = "driven"  # the robot has been at `position` on `floor`


@dataclass(frozen=True, eq=False)
class LearningRecord:
    """One thing to learn or to take back. A scan heard `addresses` (k,) at `levels` (k,), as the receiver gave them.

    That receiver read `offset` dB more than the one that the radio map was made with.
    """

    kind: Kind
    stretch: str = ""
    number: int = 0
    position: tuple[float, float] = (0.0, 0.0)
    floor: str = UNNAMED
    t: float = 0.0
    addresses: tuple[str, ...] = ()
    levels: Array = field(default_factory=lambda: np.empty(0, np.float32))
    offset: float = 0.0

    @classmethod
    def of_scan(cls, stretch: str, number: int, scan: WifiScan, position: Any, floor: str = UNNAMED) -> LearningRecord:
        """The record of `scan`, without its invalid levels. Packed into arrays, it takes a tenth of the memory."""
        heard = {sys.intern(address): level for address, level in scan.levels.items() if is_level(level)}
        x, y = (round(float(value), 3) for value in position[:2])
        levels = np.array(list(heard.values()), np.float32)
        return cls(Kind.SCAN, stretch, number, (x, y), floor, float(scan.t), tuple(heard), levels)

    @property
    def scan(self) -> WifiScan:
        """The scan, free of the receiver's offset."""
        return WifiScan(self.t, dict(zip(self.addresses, (self.levels - self.offset).tolist())))

    def to_json(self) -> str:
        """One line of ASCII."""
        entry: dict[str, Any] = {"kind": self.kind.value}
        if self.kind is not Kind.DRIVEN:
            entry.update(stretch=self.stretch, number=self.number)
        if self.kind in (Kind.SCAN, Kind.DRIVEN):
            entry.update(x=self.position[0], y=self.position[1], **({"floor": self.floor} if self.floor else {}))
        if self.kind is Kind.SCAN:
            levels = (int(level) if level.is_integer() else round(level, 2) for level in self.levels.tolist())
            entry.update(t=self.t, offset=self.offset, dbm=dict(zip(self.addresses, levels)))
        return json.dumps(entry, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str | bytes) -> LearningRecord:
        """The inverse of `to_json`."""
        try:
            return cls._of_entry(json.loads(text))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
            raise KrpError(f"this is not a learning record: {text[:60]!r}") from error

    @classmethod
    def _of_entry(cls, entry: Mapping[str, Any]) -> LearningRecord:
        kind = Kind(entry["kind"])
        floor = sys.intern(entry.get("floor", UNNAMED))
        stretch = "" if kind is Kind.DRIVEN else sys.intern(entry["stretch"])
        number = 0 if kind is Kind.DRIVEN else int(entry["number"])
        if kind in (Kind.PROVEN, Kind.WRONG):
            return cls(kind, stretch, number)
        x = float(entry["x"])
        y = float(entry["y"])
        t = float(entry.get("t", 0))
        offset = float(entry.get("offset", 0))
        if not (abs(x) + abs(y) < _FURTHEST_M and math.isfinite(t) and abs(offset) < 100):
            raise ValueError("not a usable number")
        if kind is Kind.DRIVEN:
            return cls(kind, position=(x, y), floor=floor)
        heard = {address.lower(): float(level) for address, level in entry["dbm"].items()}
        packed = cls.of_scan(stretch, number, WifiScan(t, heard), (x, y), floor)
        return cls(kind, stretch, number, (x, y), floor, t, packed.addresses, packed.levels, offset)


Teach = Callable[[LearningRecord], None]
