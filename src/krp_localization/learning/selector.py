"""Which WiFi scans are learned from, and which are taken back."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

import numpy as np

from krp_localization.estimate import Estimate, State
from krp_localization.events import WifiScan
from krp_localization.geometry import Array, between, compose
from krp_localization.learning.checks import DECISIVE, RivalCheck
from krp_localization.learning.floor_word import FloorWord
from krp_localization.learning.protection import PATCH_M
from krp_localization.learning.records import Kind, LearningRecord, Teach
from krp_localization.learning.stretch import Candidate, Stretch
from krp_localization.learning.wifi_jumps import AFTER, WifiJumps
from krp_localization.radio.repeats import RepeatedLists
from krp_localization.recovery.belief import Belief
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.hypotheses import is_near
from krp_localization.signal_levels import is_level

_HOLD_M, _HOLD_S = 3.0, 20.0  # for either of which a pose must stay trusted
_CHECK_M = 2.0  # between audits
_SLIP = 1.0, 0.4  # m, rad; a leader that moves further at once is another
_JUMP, _EXCUSE = 2.0, 1.6  # times the usual change of WiFi: it ends a stretch, and it explains one that has ended
_RECENT_S = 10.0
_MOST_FROM_A_SCAN = 3.0  # log odds
_SPOT_M, _SCANS_ON_A_SPOT = 0.15, 3


class _Accused(NamedTuple):
    """A stretch that was contradicted when `heard` scans had come. The next show whether the robot was just moved."""

    stretch: Stretch
    heard: int
    on_the_same_word: Sequence[Stretch] = ()  # if it was its floor that someone denied


class _Appeal(NamedTuple):
    """A `stretch` whose leader was replaced, at `pose` and the odometry `odom`. The engine may yet come back to it."""

    stretch: Stretch
    pose: Array
    odom: Array


class ScanSelector:
    """Watches `engine`, and calls `teach`. `status` says in words how that goes."""

    def __init__(self, engine: Engine, teach: Teach) -> None:
        self.status = "waiting for a trusted pose"
        self._engine, self._teach = engine, teach
        self._audit, self._jumps, self._repeats = RivalCheck(engine.model), WifiJumps(), RepeatedLists()
        self._stretch: Stretch | None = None
        self._accused: list[_Accused] = []
        self._appeal: _Appeal | None = None
        self._belief: Belief | None = None
        self._word, self._weighed = FloorWord(engine), engine.belief.wifi.latest
        self._leader = self._odom = np.zeros(3)
        self._broken_at = self._laser_broke_at = -math.inf
        self._driven = self._checked_at = self._driven_at_scan = 0.0
        self._heard, self._heard_at = 0, -math.inf  # how many WiFi scans, and the time of the last
        self._excuse = -math.inf, -math.inf  # the number and time of the last that came after something like a jump
        self._spot, self._scans_on_spot = np.full(2, math.inf), 0
        self._patches: set[tuple[str, int, int]] = set()

    def on_wifi(self, scan: WifiScan) -> None:
        """Take a WiFi scan."""
        levels = {address: level for address, level in scan.levels.items() if is_level(level)}
        if not levels or self._repeats.is_repeat(levels):
            return
        change = self._jumps.hear(levels, is_moving=self._driven > self._driven_at_scan + _SPOT_M)
        self._heard, self._driven_at_scan = self._heard + 1, self._driven
        position = self._engine.trusted_position(scan.t)
        if self._stretch is not None and position is not None and not self._is_parked(position):
            self._stretch.waiting.append(Candidate(scan, position, self._heard, self._driven))
        first_after = self._heard - AFTER + 1
        if change > _EXCUSE:
            self._excuse = first_after, self._heard_at
        self._heard_at = scan.t
        if change > _JUMP and self._stretch is not None:
            self._split(self._stretch, first_after)
        self._pass_judgement(self._heard - AFTER)

    def on_scan(self, estimate: Estimate) -> None:
        """Take the engine's answer to a laser scan."""
        belief = self._engine.belief
        if belief.view is None or not len(belief.hypotheses):
            return
        if refuted := self._word.refuted(estimate.t, self._stretch):
            self._accused.append(_Accused(refuted[-1], self._heard, refuted))
        stretch = self._follow(estimate)
        self._word.vouch(estimate.t, stretch)
        if estimate.state is State.LOCALIZED:
            self._note_driven(stretch.floor, estimate.pose)
            self._hear_appeal(stretch)
            stretch = self._check(stretch)
            if not self._audit.is_suspect and not self._accused:
                stretch.release(self._heard - AFTER + 1, self._driven - _HOLD_M, estimate.t - _HOLD_S)
        is_guess = stretch.taught > 0 and not stretch.place_is_checked
        self._engine.wifi_is_hearsay = is_guess and estimate.t - self._laser_broke_at > _RECENT_S
        self.status = self._status(stretch, estimate)

    def finish(self) -> None:
        """No more events will come, so whatever stands accused is taken back."""
        if self._stretch is not None and self._stretch.is_disputed:
            self._end(self._stretch, is_contradicted=True)
        self._pass_judgement(self._heard)

    def _follow(self, estimate: Estimate) -> Stretch:
        """The stretch that the engine's leader is on."""
        engine, belief, t = self._engine, self._engine.belief, estimate.t
        leader, is_reset = belief.hypotheses.poses[0], belief is not self._belief
        motion = np.zeros(3) if is_reset else between(self._odom, belief.odom)
        expected = compose(self._leader, motion)
        has_leapt = not is_near(leader, expected, *_SLIP)
        has_broken = not is_reset and engine.broken_at != self._broken_at
        if has_broken and engine.broken_at == t:
            self._laser_broke_at = t
        self._belief, self._leader, self._odom, self._broken_at = belief, leader.copy(), belief.odom, engine.broken_at
        self._driven += math.hypot(*motion[:2])

        stretch, is_trusted = self._stretch, estimate.state is State.LOCALIZED
        if stretch is None or is_reset or has_leapt or (has_broken and engine.broken_at == t and not is_trusted):
            is_corrected = has_leapt and (engine.given_pose is not None or not is_reset)
            was_moved = 0 <= t - self._laser_broke_at < _RECENT_S
            if stretch is not None and was_moved and t > self._laser_broke_at:
                stretch.take_back_since(self._laser_broke_at)
                stretch.waiting.clear()
            if stretch is not None:
                self._end(stretch, is_contradicted=is_corrected and not was_moved)
            if is_reset or was_moved:
                self._appeal = None
            elif stretch is not None and stretch.taught:
                self._appeal = _Appeal(stretch, expected, belief.odom)
            self._audit.start_over()
            stretch = self._begin()
            given = engine.given_pose if is_reset else None
            stretch.place_is_told = given is not None and bool(is_near(estimate.pose, given, *_SLIP))
        elif has_broken and engine.broken_at != t:
            stretch.disputed_at, stretch.wifi_support = min(stretch.disputed_at, self._heard), 0.0
            stretch.floor_is_known &= not self._has_twin()
        return stretch

    def _begin(self) -> Stretch:
        layout = self._engine.model.layout
        self._stretch = Stretch(self._teach, layout.names[layout.floors_at(self._leader)], self._driven)
        self._stretch.floor_is_known, self._checked_at = not self._has_twin(), self._driven
        return self._stretch

    def _has_twin(self) -> bool:
        """Whether the laser could take another floor for the leader's."""
        layout = self._engine.model.layout
        floor = int(layout.floors_at(self._leader))
        return any(layout.frames_agree(floor, other) for other in range(len(layout)) if other != floor)

    def _end(self, stretch: Stretch, is_contradicted: bool) -> None:
        if is_contradicted or stretch.is_disputed:
            self._accused.append(_Accused(stretch, self._heard))
        elif not self._audit.is_suspect:
            stretch.release(self._heard - AFTER + 1, math.inf, math.inf)

    def _split(self, stretch: Stretch, first_after: int) -> None:
        """WiFi has jumped, so the grounds that the pose had before do not hold after."""
        later = [candidate for candidate in stretch.waiting if candidate.heard >= first_after]
        if len(later) == len(stretch.waiting) and not stretch.taught:
            return  # the stretch began with the jump
        if stretch.disputed_at >= first_after and not self._audit.is_suspect:
            stretch.disputed_at = math.inf  # the jump explains it
            stretch.release(first_after, math.inf, math.inf)
        self._begin().waiting.extend(later)
        self._appeal = None

    def _pass_judgement(self, until: int) -> None:
        for stretch, heard, on_the_same_word in self._accused:
            if heard <= until and self._excuse[0] >= min(heard, stretch.disputed_at) - AFTER:
                stretch.take_back_since(self._excuse[1] - _RECENT_S)
                self._appeal = None
            elif heard <= until and on_the_same_word:
                for each in on_the_same_word:
                    each.take_back(proven_too=True)
                self._begin()
                self._word.repeat()
            elif heard <= until:
                stretch.take_back(proven_too=self._stretch is not None and self._stretch.floor != stretch.floor)
        self._accused = [accused for accused in self._accused if accused.heard > until]

    def _hear_appeal(self, stretch: Stretch) -> None:
        """If the old pose is trusted again without its own WiFi, its scans stand or fall with `stretch`."""
        if self._appeal is not None and not self._accused:
            (former, pose, odom), self._appeal = self._appeal, None
            if not stretch.taught and is_near(self._leader, compose(pose, between(odom, self._odom)), *_SLIP):
                stretch.waiting.extendleft(reversed(former.at_stake))

    def _check(self, stretch: Stretch) -> Stretch:
        """Look for grounds for the pose, and against it."""
        belief, audit = self._engine.belief, self._audit
        if self._driven - self._checked_at >= _CHECK_M and (stretch.waiting or stretch.taught > stretch.proven):
            audit.check(belief, self._driven - self._checked_at, is_urgent=not stretch.is_grounded)
            self._checked_at = self._driven
            if audit.lead < -DECISIVE:
                stretch.take_back()
                return self._begin()
            if audit.lead > DECISIVE:
                # The local map still shows the place from which the robot was taken a moment ago.
                stretch.place_is_checked, stretch.proven_until = True, self._driven - _HOLD_M
                stretch.disputed_at = math.inf
        heard = belief.wifi.latest
        if heard is not None and heard is not self._weighed and not (stretch.is_grounded and stretch.taught):
            unknown = max(heard.field.outside, heard.field.unsurveyed)
            support = min(float(heard.at(belief.hypotheses.poses[:1], belief.odom)[0]) - unknown, _MOST_FROM_A_SCAN)
            stretch.wifi_support = max(stretch.wifi_support + max(heard.weight, 0.2) * support, 0.0)
            if stretch.wifi_support > DECISIVE and audit.lead >= -DECISIVE:
                stretch.place_is_checked |= not stretch.taught  # its own scans can only end a dispute
                stretch.floor_is_known, stretch.disputed_at = True, math.inf
                self._word.note_wifi_support(stretch)
        self._weighed = heard
        return stretch

    def _is_parked(self, position: Array) -> bool:
        if math.hypot(*(position - self._spot)) > _SPOT_M:
            self._spot, self._scans_on_spot = position, 0
        self._scans_on_spot += 1
        return self._scans_on_spot > _SCANS_ON_A_SPOT

    def _note_driven(self, floor: str, pose: Array) -> None:
        patch = floor, math.floor(pose[0] / PATCH_M), math.floor(pose[1] / PATCH_M)
        if patch not in self._patches:
            self._patches.add(patch)
            self._teach(
                LearningRecord(Kind.DRIVEN, position=(round(float(pose[0]), 2), round(float(pose[1]), 2)), floor=floor)
            )

    def _status(self, stretch: Stretch, estimate: Estimate) -> str:
        if estimate.state is not State.LOCALIZED:
            return "waiting for a trusted pose"
        if not self._heard:
            return "waiting for a WiFi scan"
        if self._audit.lead < -DECISIVE:
            return "not learning: another place fits the laser better"
        if stretch.is_disputed:
            return "holding scans back: WiFi has spoken against the pose"
        if not stretch.floor_is_known:
            return "not learning: nobody has said which floor this is"
        return "learning" if stretch.is_grounded else "holding scans back until the laser has ruled out look-alikes"
