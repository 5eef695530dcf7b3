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

    The rows of `beam_weights` (3, beams) say how much of each beam is new evidence: to a robot that drove
    here, to one that was put down here, and to one that has seen nothing before (all ones).
    """

    t: float
    odom: Array
    sweep: Sweep
    beam_weights: Array
    novelty: float  # 0 to 1: how far the view has moved on since the last keyframe
    intruding: float = 0.0  # m of surface that stepped into view, and that the first row leaves out
    surprise: float = 0.0  # 0 to 1: how suddenly the view changed
    swap: float = 0.0  # 0 to 1: the same, for surfaces that appeared and others that vanished at once
    is_idle: bool = False  # the view changed though the wheels hardly turned
    skid: float = 0.0  # rad of turning that the wheels missed

    # The belief fills these in. The numbers are log weights.
    motion: Array = field(default_factory=lambda: np.zeros(3))  # since the last keyframe of any laser
    origin: Array | None = None  # where the leader would be without a kidnapping
    kidnapped: float = -math.inf  # of a kidnapping just before this scan
    unplaced: float = -math.inf  # of being at any place that explains the whole scan
    look_alike: float = -math.inf  # what `unplaced` becomes if a kidnapping that the laser missed is certain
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
