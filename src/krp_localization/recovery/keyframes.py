"""The recent past: the scans that counted as evidence, and the odometry between them."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from krp_localization.geometry import Array, between, compose
from krp_localization.laser.sweep import Sweep
from krp_localization.radio.field import WifiField

_KEYFRAMES = 28
_TRAIL_SCANS = 600


class Hearing(NamedTuple):
    """A WiFi scan as evidence. It was taken at `offset` from its keyframe, and a pose that explains it
    as well as the belief of that time did has the log likelihood `expected`."""

    field: WifiField
    offset: Array
    weight: float
    expected: float

    def evidence(self, poses: Array) -> Array:
        """The log evidence for `poses` (n, 3) at the keyframe."""
        return self.weight * (self.field.at(compose(poses, self.offset)) - self.expected)


@dataclass(eq=False)
class Keyframe:
    """A scan that counted, with all that is needed to weigh a pose that is found only later.

    `beam_weights` (2, beams) say how new each beam is to a robot that drove here, and to one that was
    put down here (all ones). The former also pays `appeared` metres of clutter, whatever its pose.
    `novelty` is the motion since the last keyframe and `surprise` how suddenly the view changed, from 0 to 1.
    `kidnapped` and `nowhere` are the log weights of a kidnapping just before this scan, and of having been
    off the map until then. `origin` is where the robot would have been without a kidnapping.
    """

    t: float
    odom: Array
    sweep: Sweep
    beam_weights: Array
    novelty: float
    intruding: float = 0.0
    surprise: float = 0.0
    swap: float = 0.0
    is_idle: bool = False
    skid: float = 0.0
    motion: Array = field(default_factory=lambda: np.zeros(3))
    kidnapped: float = -math.inf
    nowhere: float = -math.inf
    look_alike: float = -math.inf
    origin: Array | None = None
    hearings: list[Hearing] = field(default_factory=list)

    @cached_property
    def returned(self) -> Array:
        """Metres (3,) of surface that gave a return, under each row of `beam_weights`."""
        return self.beam_weights @ self.sweep.beams[:, 3] * self.sweep.width

    @property
    def disturbed(self) -> bool:
        """Whether the view changed so suddenly that a kidnapping is likely."""
        return self.surprise > 0.5


class History:
    """The latest keyframes, oldest first, and the odometry at the latest scans."""

    def __init__(self) -> None:
        self.keyframes: deque[Keyframe] = deque(maxlen=_KEYFRAMES)
        self.trail: deque[tuple[float, Array]] = deque(maxlen=_TRAIL_SCANS)
        self.blind_drive = 0.0  # m since the laser last showed anything

    def note(self, t: float, odom: Array, is_blind: bool) -> None:
        """Take the odometry at a scan."""
        if is_blind and self.trail:
            self.blind_drive += math.hypot(*(odom - self.trail[-1][1])[:2])
        else:
            self.blind_drive = 0.0
        self.trail.append((t, odom))

    @property
    def disturbed_at(self) -> float:
        """The time of the last disturbed keyframe that is still remembered."""
        return next((keyframe.t for keyframe in reversed(self.keyframes) if keyframe.disturbed), -math.inf)

    def keyframe_at(self, t: float) -> Keyframe | None:
        """The last keyframe at or before `t`."""
        return next((keyframe for keyframe in reversed(self.keyframes) if keyframe.t <= t), None)

    def odom_at(self, t: float) -> Array | None:
        """The odometry at `t`: interpolated, the latest for a later time, and None for a forgotten one."""
        later = None
        for then, odom in reversed(self.trail):
            if then <= t:
                if later is None:
                    return odom
                return compose(odom, between(odom, later[1]) * (t - then) / (later[0] - then))
            later = then, odom
        return None
