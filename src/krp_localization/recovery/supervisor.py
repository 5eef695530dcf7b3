"""Watching another localizer: when its pose is contradicted, and when to hand it a better one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Sequence

import numpy as np

from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.hypotheses import SAME_PLACE, is_near
from krp_localization.recovery.motion import size
from krp_localization.status import SETUP_FAULTS, Cause, State, Status
from krp_localization.timeline import has_restarted

# m, rad:
_AGREEMENT = 0.5, 0.25
_TOLERABLE = 0.9, 0.4  # a localizer that is no further off may be trusted for a while
_CLOSE_M = 2.0
_SECOND_LOOK_S = 0.15  # one scan alone never overrules a localizer
_PATIENCE_S = 1.5  # a localizer that strays may come back by itself
_SLIDE_PATIENCE_S = 15.0  # along a corridor, it may as well be the engine that has slid
_RETRY_S = 1.0
_LONGEST_WAIT_S = 10.0
_CONTRADICTION = 5.0  # log odds of the engine's pose against the localizer's
_RULED_OUT = 0.05  # probability of the localizer's place, and of the robot being off the map
_BEST_GUESS = 0.2  # a localizer that is surely wrong loses nothing by a pose this probable
_LEAST_SPREAD = np.diag([0.05, 0.05, 0.03]) ** 2


@dataclass(frozen=True, eq=False)
class Seed:
    """A pose (3,) with its covariance (3, 3) at time `t`, to be given to the localizer.

    In a building of several floors it is in the map of `floor`, which the localizer must have first.
    """

    t: float
    pose: Array
    covariance: Array
    floor: str = ""


@dataclass(frozen=True, eq=False)
class Verdict:
    """`state`, `reason` and `cause` speak of the localizer's pose; `estimate` is the engine's own."""

    state: State
    reason: str
    estimate: Estimate
    seed: Seed | None = None
    cause: Cause | None = None

    @property
    def status(self) -> Status:
        """Cause and reason together."""
        assert self.cause is not None
        return Status(self.cause, self.reason)


def _verdict(status: Status, estimate: Estimate, seed: Seed | None = None) -> Verdict:
    return Verdict(status.state, status.reason, estimate, seed, status.cause)


class _Phase(Enum):
    """What is known of the localizer's pose. Each verdict leads to the next phase."""

    STARTING = auto()  # no scan yet: its pose becomes the engine's first guess
    TRUSTED = auto()  # it is `localized`, and may stray for a while
    DOUBTED = auto()  # it is replaced only if the sensors contradict it
    SEEDED = auto()  # it is the engine's own unconfirmed guess, which any better guess replaces

    def after(self, verdict: Verdict) -> _Phase:
        if verdict.state is State.LOCALIZED:
            return _Phase.TRUSTED
        if verdict.seed is not None or self is _Phase.SEEDED:
            return _Phase.SEEDED
        return _Phase.DOUBTED


class Supervisor:
    """Runs `engine` beside a localizer, and leaves that alone unless the sensors speak against its pose.

    A localizer that was recorded cannot take a pose: without `seeds` it is only judged.
    """

    def __init__(self, engine: Engine, seeds: bool = True) -> None:
        self._engine = engine
        self._seeds = seeds
        self._last_t = -math.inf
        self._floors: Sequence[str] = ()  # whose map the localizer has
        self._start_over(_Phase.STARTING)

    def _start_over(self, phase: _Phase) -> None:
        self._phase = phase
        self._strayed_at = math.inf
        self._seeded_at = -math.inf
        self._operator_at = -math.inf
        self._confirmed_at = -math.inf
        self._attempts = 0
        self._agreed_on = np.zeros(3), np.zeros(3)  # the localizer's pose and the engine's, when they last agreed
        self._has_common_past = False  # the two once agreed, and the engine has followed that pose without a break

    def reset(self) -> None:
        """Localize from scratch, with no regard for what the localizer believes."""
        self._engine.reset()
        self._start_over(_Phase.DOUBTED)

    def restart(self) -> None:
        """Begin again with the localizer's pose as the first guess."""
        self._engine.reset()
        self._start_over(_Phase.STARTING)

    def resume(self, pose: Array, floor: str = "") -> None:
        """As `Engine.resume`. The localizer's own start pose is replaced even if it fits the scans too."""
        self._engine.resume(pose, floor)
        self._start_over(_Phase.SEEDED)

    def on_operator_pose(self, pose: Array, floor: str = "") -> None:
        """Take a pose that someone else gave the localizer, in the map of `floor`. For a while it is not overruled."""
        self._engine.set_pose(pose, floor=self._sharing(floor))
        self._start_over(_Phase.DOUBTED)
        self._operator_at = math.inf  # until the next scan tells the time

    def on_scan(self, scan: LaserScan, localizer_pose: Array | None, floor: str = "") -> Verdict:
        """Judge `localizer_pose`, which is where the localizer has the base at the time of `scan`.

        In a building, `floor` is one whose map the localizer has. It cannot tell floors that share a map apart, so
        it is taken to be on whichever of them the engine is.
        """
        self._floors = self._sharing(floor)
        if has_restarted(scan.t, self._last_t):
            self.restart()
        # Waits start at the scan after their cause, as a slow search may have used up the time before it.
        self._last_t = scan.t
        self._operator_at = min(self._operator_at, scan.t)
        self._seeded_at = min(self._seeded_at, scan.t)
        if localizer_pose is not None and not np.isfinite(localizer_pose).all():
            localizer_pose = None
        if self._phase is _Phase.STARTING and localizer_pose is not None:
            # Among places that look alike, the localizer's own is the one to beat.
            self._engine.set_pose(localizer_pose, 0.5, self._floors)
        estimate = self._engine.on_scan(scan)
        news = self._engine.news
        self._has_common_past &= news is not None and news.is_continuous
        verdict = self._judge(localizer_pose, estimate)
        if self._engine.is_carried:
            verdict = _verdict(estimate.status, estimate, verdict.seed)
        self._phase = self._phase.after(verdict)
        return verdict

    def _sharing(self, floor: str) -> Sequence[str]:
        """The floors that have the map of `floor`, or all if none is named."""
        layout = self._engine.model.layout
        return [layout.names[one] for one in layout.sharing(layout.number(floor))] if floor else layout.names

    def _judge(self, pose: Array | None, estimate: Estimate) -> Verdict:
        if estimate.cause in SETUP_FAULTS or not self._engine.is_put_down:  # no pose is worth sending
            return _verdict(estimate.status, estimate)
        if pose is not None and self._has_map_of(estimate) and is_near(pose, estimate.pose, *_AGREEMENT):
            return self._agree(pose, estimate)
        self._strayed_at = min(self._strayed_at, estimate.t)
        strayed_for = estimate.t - self._strayed_at
        if pose is None:
            # A localizer that is only starting up may yet come with a pose of its own.
            return self._correct(estimate, Cause.LOCALIZER_SILENT, may_seed=strayed_for > _PATIENCE_S)
        if self._engine.is_blind or self._engine.may_be_riding or not np.isfinite(estimate.pose).all():
            cause = Cause.IN_LIFT if self._engine.may_be_riding else Cause.LASER_BLIND
            return _verdict(cause.status(estimate.reason), estimate)
        return self._disagree(pose, estimate, strayed_for)

    def _has_map_of(self, estimate: Estimate) -> bool:
        return not estimate.floor or estimate.floor in self._floors

    def _agree(self, pose: Array, estimate: Estimate) -> Verdict:
        self._agreed_on = pose, estimate.pose
        self._strayed_at = math.inf
        self._attempts = 0
        self._has_common_past = True
        if estimate.state is State.LOCALIZED:
            self._confirmed_at = estimate.t
        if estimate.state is State.LOST and estimate.weights.sum() > 0.5:  # it was the engine that had strayed
            return _verdict(Cause.CONFIRMING.status(), estimate)
        return _verdict(estimate.status, estimate)

    def _disagree(self, pose: Array, estimate: Estimate, strayed_for: float) -> Verdict:
        is_sure = estimate.state is State.LOCALIZED
        has_map = self._has_map_of(estimate)
        if is_sure and not has_map:
            return self._correct(estimate, Cause.LOCALIZER_ON_OTHER_FLOOR)
        # Changing the map disturbs the whole navigation, so one guess is not swapped for another of another floor.
        if self._phase is _Phase.SEEDED and has_map:
            return self._correct(estimate, Cause.SEED_OUTDATED)
        is_contradicted = self._is_contradicted(pose, estimate)
        is_tolerable = is_near(pose, estimate.pose, *_TOLERABLE)
        has_only_slid = is_tolerable and not is_contradicted and is_near(pose, estimate.pose, math.inf, _AGREEMENT[1])
        may_come_back = is_tolerable or self._lags(pose, estimate)
        patience = _SLIDE_PATIENCE_S if has_only_slid else _PATIENCE_S if may_come_back else _SECOND_LOOK_S
        if is_sure and is_tolerable and self._phase is _Phase.TRUSTED and strayed_for < patience:
            return _verdict(estimate.status, estimate)
        is_close = has_map and is_near(pose, estimate.pose, _CLOSE_M, math.inf)
        has_drifted = is_sure and is_close and self._has_common_past and not has_only_slid
        if has_drifted and self._advantage_over(pose) > -_CONTRADICTION:
            return self._correct(estimate, Cause.LOCALIZER_DRIFTED, may_seed=strayed_for > patience)
        if is_contradicted:
            # Close by, a few odd scans can mislead the engine itself, and the localizer is not far wrong.
            if strayed_for < _SECOND_LOOK_S or (is_close and not (is_sure and strayed_for > _PATIENCE_S)):
                return _verdict(Cause.LOCALIZER_DOUBTED.status(), estimate)
            return self._correct(estimate, Cause.LOCALIZER_WRONG)
        if estimate.weights.sum() < 0.5:
            return _verdict(estimate.status, estimate)
        return _verdict(Cause.LOCALIZER_UNCONFIRMED.status(), estimate)

    def _lags(self, pose: Array, estimate: Estimate) -> bool:
        """Whether it has moved less than the engine. Odometry that stalls catches up, and would add that to a seed."""
        localizers, engines = self._agreed_on
        return size(between(localizers, pose)) < size(between(engines, estimate.pose))

    def _correct(self, estimate: Estimate, cause: Cause, may_seed: bool = True) -> Verdict:
        fault = cause.sentence
        if estimate.t - self._operator_at < _LONGEST_WAIT_S:
            return _verdict(
                cause.status(f"{fault}, but an operator has just set it, so it is left alone for now"), estimate
            )
        if estimate.t - self._seeded_at < min(_RETRY_S * 2 ** max(self._attempts - 2, 0), _LONGEST_WAIT_S):
            return _verdict(cause.status(f"{fault}; waiting for the localizer to take the pose it was given"), estimate)
        if not _is_verified(estimate):
            is_off_map = estimate.state is State.LOST and estimate.weights.sum() < 0.5
            cause = Cause.OFF_MAP if is_off_map else cause
            return _verdict(cause.status(f"{fault}; no other pose is good enough yet"), estimate)
        if not (may_seed and self._seeds):
            return _verdict(cause.status(), estimate)
        self._seeded_at = math.inf
        self._attempts = min(self._attempts + 1, 10)
        seed = Seed(estimate.t, estimate.pose, estimate.covariance + _LEAST_SPREAD, estimate.floor)
        return _verdict(cause.status(f"{fault}; giving the localizer the pose that fits best"), estimate, seed)

    def _is_contradicted(self, pose: Array, estimate: Estimate) -> bool:
        is_leader = is_near(pose, estimate.pose, *SAME_PLACE) and self._has_map_of(estimate)
        if not is_leader and self._engine.belief.probability_at(*self._places(pose)) > _RULED_OUT:
            return False
        # With no sign of a kidnapping and no place confirmed, it is more often the map that is wrong.
        has_cause = estimate.state is State.LOCALIZED or self._engine.broken_at > self._confirmed_at - _PATIENCE_S
        return self._advantage_over(pose) > _CONTRADICTION * (1 if has_cause else 3)

    def _advantage_over(self, pose: Array) -> float:
        """The engine may never have considered the localizer's pose, so the two are weighed against each other."""
        return self._engine.belief.advantage_over(*self._places(pose))

    def _places(self, pose: Array) -> Array:
        """The localizer's pose as the belief would have it, on each floor (k, 3) whose map the localizer has."""
        layout = self._engine.model.layout
        return layout.laid_out(self._engine.at_key_scan(pose), np.array(list(map(layout.number, self._floors))))


def _is_verified(estimate: Estimate) -> bool:
    """Whether the sensors have put the robot on the map, and the estimate is a fair guess of where."""
    nearby = is_near(estimate.hypotheses, estimate.pose, *SAME_PLACE)
    return bool(estimate.weights.sum() > 1 - _RULED_OUT and estimate.weights[nearby].sum() > _BEST_GUESS)
