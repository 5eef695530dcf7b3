"""What has happened to the engine's pose from one laser scan to the next, for those who follow the engine."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from krp_localization.geometry import Array, between, compose
from krp_localization.recovery.belief import Belief
from krp_localization.recovery.hypotheses import is_near
from krp_localization.recovery.wifi_evidence import PlacedScan

SLIP = 1.0, 0.4  # m, rad; a leader that moves further at once is another hypothesis


class Break(Enum):
    """The sensor that gave a sign of a kidnapping or of a change of floor."""

    LASER = auto()
    WIFI = auto()


@dataclass(eq=False)
class News:
    """Since the previous scan that had a pose. Poses are laid out as in the belief."""

    was_reset: bool = False
    given_pose: Array | None = None  # an operator's, from which the engine started again
    claimed_floor: str | None = None  # named by an operator or a lift
    last_break: Break | None = None
    wifi_scan: PlacedScan | None = None  # the latest, if it is new
    driven: float = 0.0  # m
    former_leader: Array | None = None  # where the previous leader is by now, if another has replaced it

    @property
    def is_continuous(self) -> bool:
        """Whether the engine has simply followed the same pose."""
        return not self.was_reset and self.last_break is None and self.former_leader is None


class NewsRecorder:
    """The engine notes what happens in `pending`."""

    def __init__(self) -> None:
        self.pending = News()
        self._leader = np.zeros(3)
        self._odom = np.zeros(3)

    def note_reset(self) -> None:
        """Only a claim about the floor outlasts a reset."""
        self.pending = News(was_reset=True, claimed_floor=self.pending.claimed_floor)

    def complete(self, belief: Belief) -> News:
        """The news up to a scan that has left this `belief`."""
        news = self.pending
        leader = belief.hypotheses.poses[0]
        motion = np.zeros(3) if news.was_reset else between(self._odom, belief.odom)
        expected = compose(self._leader, motion)
        news.driven = math.hypot(*motion[:2])
        news.former_leader = None if is_near(leader, expected, *SLIP) else expected
        if belief.wifi.latest is None:  # a break has outdated it
            news.wifi_scan = None
        self.pending = News()
        self._leader = leader.copy()
        self._odom = belief.odom
        return news
