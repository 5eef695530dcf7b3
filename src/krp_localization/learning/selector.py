"""Which WiFi scans are learned from, and which are taken back."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

import numpy as np

from krp_localization.estimate import Estimate, State
from krp_localization.events import WifiScan
from krp_localization.geometry import Array, between, compose
from krp_localization.learning.checks import DECISIVE, RivalCheck
from krp_localization.learning.floor_claim import FloorClaim
from krp_localization.learning.protection import PATCH_M
from krp_localization.learning.records import Kind, LearningRecord, Teach
from krp_localization.learning.segment import Candidate, Segment
from krp_localization.learning.wifi_jumps import AFTER, WifiJumps
from krp_localization.radio.repeats import RepeatedLists
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.hypotheses import is_near
from krp_localization.recovery.news import SLIP, Break, News
from krp_localization.recovery.wifi_evidence import PlacedScan
from krp_localization.signal_levels import is_level

# A pose must stay trusted for either of these:
_HOLD_M = 3.0
_HOLD_S = 20.0
_CHECK_M = 2.0  # between checks for rivals
# Times the usual change of WiFi:
_JUMP = 2.0  # ends a segment
_SMALL_JUMP = 1.6  # explains why one has ended
_WAITING = "waiting for a trusted pose"
_RECENT_S = 10.0
_MOST_FROM_A_SCAN = 3.0  # log odds
_SPOT_M = 0.15
_SCANS_ON_A_SPOT = 3


class _Contradicted(NamedTuple):
    """A segment that was contradicted after `scans` WiFi scans. The next show whether the robot was just moved."""

    segment: Segment
    scans: int
    on_the_same_claim: Sequence[Segment] = ()  # if it was its floor that someone denied


class _Replaced(NamedTuple):
    """A `segment` whose leader was replaced, at `pose` and the odometry `odom`. The engine may yet come back to it."""

    segment: Segment
    pose: Array
    odom: Array


class ScanSelector:
    """Follows the news of `engine`, and calls `teach`. `status` says in words how that goes."""

    def __init__(self, engine: Engine, teach: Teach) -> None:
        self.status = _WAITING
        self._engine = engine
        self._teach = teach
        self._rivals = RivalCheck(engine.model)
        self._jumps = WifiJumps()
        self._repeats = RepeatedLists()
        self._claim = FloorClaim()
        self._segment: Segment | None = None
        self._contradicted: list[_Contradicted] = []
        self._replaced: _Replaced | None = None
        self._unweighed: PlacedScan | None = None
        self._floor = 0  # the number of the leader's
        self._laser_broke_at = -math.inf
        self._driven = 0.0
        self._checked_at = 0.0
        self._driven_at_scan = 0.0
        self._scans = 0
        self._scan_at = -math.inf
        self._small_jump_scan = -math.inf  # the number of the first WiFi scan after the latest small jump
        self._small_jump_at = -math.inf
        self._spot = np.full(2, math.inf)
        self._scans_on_spot = 0
        self._patches: set[tuple[str, int, int]] = set()

    def on_wifi(self, scan: WifiScan) -> None:
        """Take a WiFi scan."""
        levels = {address: level for address, level in scan.levels.items() if is_level(level)}
        if not levels or self._repeats.is_repeat(levels):
            return
        change = self._jumps.hear(levels, is_moving=self._driven > self._driven_at_scan + _SPOT_M)
        self._scans = self._scans + 1
        self._driven_at_scan = self._driven
        position = self._engine.trusted_position(scan.t)
        if self._segment is not None and position is not None and not self._is_parked(position):
            self._segment.waiting.append(Candidate(scan, position, self._scans, self._driven))
        first_after = self._scans - AFTER + 1
        if change > _SMALL_JUMP:
            self._small_jump_scan = first_after
            self._small_jump_at = self._scan_at
        self._scan_at = scan.t
        if change > _JUMP and self._segment is not None:
            self._split(self._segment, first_after)
        self._resolve_contradictions(self._scans - AFTER)

    def on_scan(self, estimate: Estimate) -> None:
        """Take the engine's answer to its latest laser scan."""
        news = self._engine.news
        if news is None:
            self.status = _WAITING
            return
        self._take_floor_claim(estimate.t, news)
        segment = self._follow(estimate, news)
        self._claim.apply(estimate.t, segment)
        if estimate.state is State.LOCALIZED:
            self._note_driven(segment.floor, estimate.pose)
            self._restore_replaced(segment)
            segment = self._check(segment)
            if not self._rivals.is_suspect and not self._contradicted:
                segment.release(self._scans - AFTER + 1, self._driven - _HOLD_M, estimate.t - _HOLD_S)
        is_unverified = segment.taught > 0 and not segment.place_is_checked
        self._engine.set_wifi_self_taught(is_unverified and estimate.t - self._laser_broke_at > _RECENT_S)
        self.status = self._status(segment, estimate)

    def finish(self) -> None:
        """No more events will come, so whatever is contradicted is taken back."""
        if self._segment is not None and self._segment.is_disputed:
            self._end(self._segment, is_contradicted=True)
        self._resolve_contradictions(self._scans)

    def _take_floor_claim(self, t: float, news: News) -> None:
        if self._engine.may_be_riding:
            self._claim.note_ride()
        if news.claimed_floor is not None and (refuted := self._claim.replace(t, news.claimed_floor, self._segment)):
            self._contradicted.append(_Contradicted(refuted[-1], self._scans, refuted))

    def _follow(self, estimate: Estimate, news: News) -> Segment:
        """The segment that the engine's leader is on."""
        layout = self._engine.model.layout
        self._floor = int(layout.floors_at(self._engine.belief.hypotheses.poses[0]))
        self._driven += news.driven
        if news.wifi_scan is not None or news.was_reset or news.last_break is not None:
            self._unweighed = news.wifi_scan
        if news.last_break is Break.LASER:
            self._laser_broke_at = estimate.t
        segment = self._segment
        has_lost_trust = news.last_break is Break.LASER and estimate.state is not State.LOCALIZED
        if segment is None or news.was_reset or news.former_leader is not None or has_lost_trust:
            if segment is not None:
                self._leave(segment, estimate.t, news)
            self._rivals.start_over()
            segment = self._begin()
            segment.place_is_given = news.given_pose is not None and bool(
                is_near(estimate.pose, news.given_pose, *SLIP)
            )
        elif news.last_break is Break.WIFI:
            segment.disputed_at = min(segment.disputed_at, self._scans)
            segment.wifi_support = 0.0
            segment.floor_is_known &= not self._has_twin()
        return segment

    def _leave(self, segment: Segment, t: float, news: News) -> None:
        """The engine has left `segment`: either the robot was moved, or the segment was wrong."""
        is_corrected = news.former_leader is not None and (news.given_pose is not None or not news.was_reset)
        was_moved = 0 <= t - self._laser_broke_at < _RECENT_S
        if was_moved and news.last_break is not Break.LASER:
            segment.take_back_since(self._laser_broke_at)
            segment.waiting.clear()
        self._end(segment, is_contradicted=is_corrected and not was_moved)
        if news.was_reset or was_moved:
            self._replaced = None
        elif segment.taught and news.former_leader is not None:
            self._replaced = _Replaced(segment, news.former_leader, self._engine.belief.odom)

    def _begin(self) -> Segment:
        self._segment = Segment(self._teach, self._engine.model.layout.names[self._floor], self._driven)
        self._segment.floor_is_known = not self._has_twin()
        self._checked_at = self._driven
        return self._segment

    def _has_twin(self) -> bool:
        """Whether the laser could take another floor for the leader's."""
        layout = self._engine.model.layout
        return any(layout.frames_agree(self._floor, other) for other in range(len(layout)) if other != self._floor)

    def _end(self, segment: Segment, is_contradicted: bool) -> None:
        if is_contradicted or segment.is_disputed:
            self._contradicted.append(_Contradicted(segment, self._scans))
        elif not self._rivals.is_suspect:
            segment.release(self._scans - AFTER + 1, math.inf, math.inf)

    def _split(self, segment: Segment, first_after: int) -> None:
        """WiFi has jumped, so the evidence that the pose had before does not hold after."""
        later = [candidate for candidate in segment.waiting if candidate.number >= first_after]
        if len(later) == len(segment.waiting) and not segment.taught:
            return  # the segment began with the jump
        if segment.disputed_at >= first_after and not self._rivals.is_suspect:
            segment.disputed_at = math.inf  # the jump explains it
            segment.release(first_after, math.inf, math.inf)
        self._begin().waiting.extend(later)
        self._replaced = None

    def _resolve_contradictions(self, until: int) -> None:
        for segment, scans, on_the_same_claim in self._contradicted:
            if scans <= until and self._small_jump_scan >= min(scans, segment.disputed_at) - AFTER:
                segment.take_back_since(self._small_jump_at - _RECENT_S)
                self._replaced = None
            elif scans <= until and on_the_same_claim:
                for each in on_the_same_claim:
                    each.take_back(proven_too=True)
                self._begin()
                # The engine may have turned the claim down because of the scans that have just been taken back.
                assert self._claim.floor is not None
                self._engine.set_floor(self._claim.floor)
            elif scans <= until:
                segment.take_back(proven_too=self._segment is not None and self._segment.floor != segment.floor)
        self._contradicted = [each for each in self._contradicted if each.scans > until]

    def _restore_replaced(self, segment: Segment) -> None:
        """If the old pose is trusted again without its own WiFi, its scans stand or fall with `segment`."""
        if self._replaced is not None and not self._contradicted:
            former, pose, odom = self._replaced
            self._replaced = None
            belief = self._engine.belief
            expected = compose(pose, between(odom, belief.odom))
            if not segment.taught and is_near(belief.hypotheses.poses[0], expected, *SLIP):
                segment.waiting.extendleft(reversed(former.revocable))

    def _check(self, segment: Segment) -> Segment:
        """Look for evidence for the pose, and against it."""
        belief = self._engine.belief
        rivals = self._rivals
        if self._driven - self._checked_at >= _CHECK_M and (segment.waiting or segment.taught > segment.proven):
            rivals.check(belief, self._driven - self._checked_at, is_urgent=not segment.is_verified)
            self._checked_at = self._driven
            if rivals.lead < -DECISIVE:
                segment.take_back()
                return self._begin()
            if rivals.lead > DECISIVE:
                # The local map still shows the place from which the robot was taken a moment ago.
                segment.place_is_checked = True
                segment.proven_until = self._driven - _HOLD_M
                segment.disputed_at = math.inf
        wifi = self._unweighed
        self._unweighed = None
        if wifi is not None and not (segment.is_verified and segment.taught):
            unknown = max(wifi.field.outside, wifi.field.unsurveyed)
            support = min(float(wifi.at(belief.hypotheses.poses[:1], belief.odom)[0]) - unknown, _MOST_FROM_A_SCAN)
            segment.wifi_support = max(segment.wifi_support + max(wifi.weight, 0.2) * support, 0.0)
            if segment.wifi_support > DECISIVE and rivals.lead >= -DECISIVE:
                segment.place_is_checked |= not segment.taught  # its own scans can only end a dispute
                segment.floor_is_known = True
                segment.disputed_at = math.inf
                self._claim.note_wifi_support(segment)
        return segment

    def _is_parked(self, position: Array) -> bool:
        if math.hypot(*(position - self._spot)) > _SPOT_M:
            self._spot = position
            self._scans_on_spot = 0
        self._scans_on_spot += 1
        return self._scans_on_spot > _SCANS_ON_A_SPOT

    def _note_driven(self, floor: str, pose: Array) -> None:
        patch = floor, math.floor(pose[0] / PATCH_M), math.floor(pose[1] / PATCH_M)
        if patch not in self._patches:
            self._patches.add(patch)
            self._teach(
                LearningRecord(Kind.DRIVEN, position=(round(float(pose[0]), 2), round(float(pose[1]), 2)), floor=floor)
            )

    def _status(self, segment: Segment, estimate: Estimate) -> str:
        if estimate.state is not State.LOCALIZED:
            return _WAITING
        if not self._scans:
            return "waiting for a WiFi scan"
        if self._rivals.lead < -DECISIVE:
            return "not learning: another place fits the laser better"
        if segment.is_disputed:
            return "holding scans back: WiFi has spoken against the pose"
        if not segment.floor_is_known:
            return "not learning: nobody has said which floor this is"
        return "learning" if segment.is_verified else "holding scans back until the laser has ruled out look-alikes"
