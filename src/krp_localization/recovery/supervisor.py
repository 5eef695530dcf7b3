"""Watching another localizer: when its pose is contradicted, and when to hand it a better one."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from krp_localization.estimate import Estimate, State
from krp_localization.events import LaserScan
from krp_localization.geometry import Array, between, compose
from krp_localization.recovery.candidates import advantage
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.hypotheses import is_near

_AGREEMENT = 0.5, 0.25  # m, rad
_PATIENCE_S = 1.5  # for a localizer that strays without a sign of a kidnapping: it may come back by itself
_RETRY_S, _LONGEST_RETRY_S = 1.0, 10.0
_OPERATOR_S = 10.0
_CONTRADICTION = 5.0  # log odds of the engine's pose against the localizer's
_SEED_PROBABILITY = 0.3  # a localizer that is surely wrong loses nothing by the best guess
_SEED_FLOOR = np.diag([0.05, 0.05, 0.03]) ** 2


@dataclass(frozen=True, eq=False)
class Seed:
    """A pose (3,) with its covariance (3, 3) at time `t`, to be given to the localizer."""

    t: float
    pose: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Verdict:
    """`state` and `reason` speak of the localizer's pose; `estimate` is the engine's own."""

    state: State
    reason: str
    estimate: Estimate
    seed: Seed | None = None


class Supervisor:
    """Runs `engine` beside a localizer, and leaves that alone unless the sensors speak against its pose."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._last_t = -math.inf
        self._forget(is_starting=True)

    def reset(self) -> None:
        """Localize from scratch, with no regard for what the localizer believes."""
        self._engine.reset()
        self._forget(is_starting=False)

    def on_operator_pose(self, pose: Array) -> None:
        """Take a pose that someone else gave the localizer. Nothing overrules it for a while."""
        self._engine.set_pose(pose)
        self._forget(is_starting=False)
        self._operator_at = math.inf  # until the next scan tells the time

    def on_scan(self, scan: LaserScan, localizer_pose: Array | None) -> Verdict:
        """Judge `localizer_pose`, which is where the localizer has the base at the time of `scan`."""
        if scan.t < self._last_t - _PATIENCE_S:
            self._engine.reset()
            self._forget(is_starting=True)
        self._last_t, self._operator_at = scan.t, min(self._operator_at, scan.t)
        if localizer_pose is not None and not np.isfinite(localizer_pose).all():
            localizer_pose = None
        if self._is_starting and localizer_pose is not None:
            # Among places that look alike, the localizer's own is the one to beat.
            self._engine.set_pose(localizer_pose, doubt=0.5)
        self._is_starting = False
        estimate = self._engine.on_scan(scan)

        if localizer_pose is not None and is_near(localizer_pose, estimate.pose, *_AGREEMENT):
            self._strayed_at, self._attempts = math.inf, 0
            self._was_seeded &= estimate.state is not State.LOCALIZED
            return self._verdict(estimate.state, estimate.reason, estimate)
        self._strayed_at = min(self._strayed_at, scan.t)
        if estimate.state is State.LOST and not self._is_verified(estimate):
            return self._verdict(State.LOST, estimate.reason, estimate)
        if localizer_pose is not None and not self._is_contradicted(scan, localizer_pose, estimate):
            if self._state is State.LOCALIZED and estimate.state is State.LOCALIZED and self._is_patient(scan.t):
                return self._verdict(State.LOCALIZED, estimate.reason, estimate)
            return self._verdict(State.RECOVERING, "another pose fits about as well as the localizer's", estimate)
        return self._correct(estimate, has_pose=localizer_pose is not None)

    def _correct(self, estimate: Estimate, has_pose: bool) -> Verdict:
        t = estimate.t
        fault = "the sensors contradict the localizer's pose" if has_pose else "the localizer gives no pose"
        if t - self._operator_at < _OPERATOR_S:
            return self._verdict(State.RECOVERING, f"{fault}, but an operator has just set it", estimate)
        if t - self._seeded_at < min(_RETRY_S * 2 ** max(self._attempts - 2, 0), _LONGEST_RETRY_S):
            return self._verdict(State.RECOVERING, "waiting for the localizer to take the new pose", estimate)
        # A localizer that is only starting up may yet come with a pose of its own.
        if not self._is_verified(estimate) or (not has_pose and self._is_patient(t)):
            return self._verdict(State.LOST, f"{fault}; {estimate.reason}", estimate)
        self._seeded_at, self._attempts, self._was_seeded = t, min(self._attempts + 1, 10), True
        seed = Seed(t, estimate.pose, estimate.covariance + _SEED_FLOOR)
        return self._verdict(State.LOST, f"{fault}; giving it the pose that fits best", estimate, seed)

    def _is_verified(self, estimate: Estimate) -> bool:
        belief = self._engine.belief
        is_found = np.isfinite(estimate.pose).all()
        return is_found and belief.probability_at(belief.hypotheses.poses[0]) > _SEED_PROBABILITY

    def _is_patient(self, t: float) -> bool:
        return t - self._strayed_at < _PATIENCE_S

    def _is_contradicted(self, scan: LaserScan, localizer_pose: Array, estimate: Estimate) -> bool:
        belief = self._engine.belief
        if estimate.state is State.LOCALIZED and self._state is State.LOCALIZED and self._is_patient(scan.t):
            return False
        at_keyframe = compose(localizer_pose, between(scan.odom, belief.history.keyframes[-1].odom))
        if self._was_seeded:
            # Its pose is only our earlier guess.
            return belief.probability_at(at_keyframe) < _SEED_PROBABILITY or estimate.state is State.LOCALIZED
        if not is_near(localizer_pose, estimate.pose, 1.0, 0.5) and belief.probability_at(at_keyframe) > 0.01:
            return False
        keyframes = [keyframe for keyframe in belief.history.keyframes if keyframe.t >= belief.hypotheses.since[0]]
        return advantage(self._engine.model, keyframes, belief.hypotheses.poses[0], at_keyframe) > _CONTRADICTION

    def _verdict(self, state: State, reason: str, estimate: Estimate, seed: Seed | None = None) -> Verdict:
        self._state = state
        return Verdict(state, reason, estimate, seed)

    def _forget(self, is_starting: bool) -> None:
        self._is_starting = is_starting
        self._state = State.LOST
        self._strayed_at = math.inf
        self._seeded_at = self._operator_at = -math.inf
        self._attempts = 0
        self._was_seeded = False
