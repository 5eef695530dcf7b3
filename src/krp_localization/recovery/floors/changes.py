"""Every reason to think that the robot has changed its floor: WiFi, a ride in a lift, and someone's claim."""

from __future__ import annotations

from typing import NamedTuple, Sequence

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import Array
from krp_localization.recovery.belief import Belief
from krp_localization.recovery.floors.field import LayoutField
from krp_localization.recovery.floors.lift import LiftWatch
from krp_localization.recovery.floors.wifi_watch import AFTER_A_BREAK, AFTER_A_RIDE, FloorWatch
from krp_localization.recovery.motion import Step
from krp_localization.recovery.scoring import MapScorer
from krp_localization.status import Cause

_RIDES = 0.9  # the chance that a suspected ride was one; it may end on any floor
_WITH_WIFI = 0.1  # times that, while WiFi is still heard: most small rooms are no lift
# The chance that a floor which someone names is right. The first is too little for `localized` unless WiFi agrees.
_CLAIMED = 0.97
_CLAIMED_WITHOUT_WIFI = 0.9999


class Ride(NamedTuple):
    """The `chances` (floors,) that the robot has just come to each floor, and in words the `sign` of it."""

    chances: Array
    sign: str


class FloorChanges:
    """Says when the belief must allow for a ride, and when the floor is uncertain whatever the belief is."""

    def __init__(self, model: MapScorer) -> None:
        self._layout = model.layout
        self._wifi = FloorWatch(model.layout, model.settings.wifi_length)
        self._lift = LiftWatch(len(model.layout) > 1)
        self._any_floor = np.full(len(model.layout), _RIDES / len(model.layout))
        self._claimed: int | None = None
        self._is_wifi_neutral = np.zeros(len(model.layout), bool)  # at the leader, so that it cannot confirm a claim

    def claim(self, floor: str) -> None:
        """Someone says that the robot is on `floor`. It counts from the next scan with a pose."""
        self._claimed = self._layout.number(floor)

    def chances(self, belief: Belief, among: Sequence[str]) -> Array:
        """The probabilities (floors,) for a pose that is given on one of the floors `among`, or else on any."""
        allowed = np.zeros(len(self._layout))
        allowed[list(map(self._layout.number, among or self._layout.names))] = 1
        chances = allowed * (belief.floor_chances() + 1e-9)
        return chances / chances.sum()

    def take_over(self, earlier: FloorChanges, is_certain: bool) -> None:
        """Keep what a new pose does not outdate."""
        self._claimed = earlier._claimed
        if is_certain:
            self._wifi = earlier._wifi
            self._wifi.overrule()
            self._wifi.unsettle(AFTER_A_BREAK)

    def may_be_riding(self, t: float) -> bool:
        """Whether the robot may be in a lift at `t`."""
        return self._lift.may_be_riding(t)

    def doubt(self, t: float) -> Cause | None:
        """Why the floor is uncertain at `t`; None if it is not."""
        if self.may_be_riding(t):
            return Cause.IN_LIFT
        if self._wifi.is_off_survey:
            return Cause.UNSURVEYED_FLOOR
        return None

    def on_wifi(self, field: LayoutField, odom: Array, belief: Belief) -> Array | None:
        """Take a WiFi scan before `belief` does. The answer has the chances (floors,) of a ride, if there is one."""
        at_leader = field.on_each_floor(belief.leader_at(odom))
        self._is_wifi_neutral = field.is_neutral(at_leader)
        if not field.is_blank:
            self._lift.on_wifi(field.t)
        elif len(self._layout) == 1 and not (self._wifi.is_off_survey or self._lift.may_have_been_moved(field.t)):
            return None  # the access points were replaced
        stood_s = self._lift.stood_s(field.t)
        return self._wifi.on_wifi(field, at_leader, odom, belief, stood_s)

    def note_break(self, t: float) -> Array | None:
        """The laser's view has changed. In a lift that is the door, and the answer has the chances of each floor."""
        self._lift.note_break(t)
        self._wifi.unsettle(AFTER_A_RIDE if self.may_be_riding(t) else AFTER_A_BREAK)
        return self._any_floor if self.may_be_riding(t) else None

    def follow(self, scan: LaserScan, step: Step, belief: Belief) -> Ride | None:
        """Take a laser scan."""
        is_suspect = self._lift.suspects(scan.t, scan.odom, step.view.sweep if step.view else None)
        if belief.view is None or not len(belief.hypotheses):
            return None
        claimed = self._claimed
        self._claimed = None
        if claimed is None and is_suspect:
            is_likely = self._lift.is_silent(scan.t)
            self._wifi.unsettle(AFTER_A_RIDE if is_likely else AFTER_A_BREAK)
            return Ride(self._any_floor * (1 if is_likely else _WITH_WIFI), "the robot may have been in a lift")
        if claimed is None:
            return None
        self._lift.clear()
        if not self._lift.expects_wifi(scan.t) or len(self._layout) == 1:
            self._wifi.overrule()
        chance = (
            _CLAIMED
            if self._lift.expects_wifi(scan.t) and not self._is_wifi_neutral[claimed]
            else _CLAIMED_WITHOUT_WIFI
        )
        if belief.floor_chances()[claimed] >= chance:
            return None
        return Ride(chance * np.eye(len(self._layout))[claimed], "the robot was told that it is on another floor")
