"""The state of the engine's own pose, and the reason for it in words."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.estimate import State
from krp_localization.geometry import Array
from krp_localization.recovery.belief import SAME_PLACE, Belief
from krp_localization.recovery.hypotheses import is_near

_CONFIRM_S = 0.7  # that a pose must lead before it is trusted
_LOYALTY, _TRUSTED_LOYALTY, _SUDDEN_LOYALTY, _LOST_LOYALTY = 0.5, 2.5, 8.0, 1e6  # log odds
_BLIND_DRIVE_M = 3.0
_VAGUE_M = 0.7  # standard deviation of the position
_STILL_TRUSTED = 0.85  # probability


class Trust:
    """Turns the belief into a state, with hysteresis."""

    def __init__(self, confidence: float) -> None:
        self._confidence = confidence
        self._leads_since = -math.inf
        self._contradiction = self._agreement = ""
        self._nowhere = 1.0
        self._is_vague = False
        self._was_trusted = False  # the present leader, at some time
        self._certainty = 0.0  # the probability of the leader's place
        self.probabilities = np.empty(0)
        self.state = State.LOST

    def loyalty(self, t: float, belief: Belief) -> float:
        """The log odds by which another pose must beat the leader to replace it."""
        if belief.nowhere - belief.best > math.log(self._confidence / (1 - self._confidence)):
            return _LOST_LOYALTY  # no pose is worth moving to
        if not self._was_trusted:
            return _LOYALTY
        hypotheses = belief.hypotheses
        # One scan may be a freak, as when the robot jolts.
        is_sudden = hypotheses.since[hypotheses.weights.argmax()] == t
        return _SUDDEN_LOYALTY if is_sudden else _TRUSTED_LOYALTY

    def weigh(self, t: float, belief: Belief, former_leader: Array) -> None:
        """Take a belief that has changed. `former_leader` is the pose that led before it was ranked anew."""
        hypotheses, history = belief.hypotheses, belief.history
        self.probabilities = belief.probabilities()
        self._nowhere = 1 - self.probabilities.sum()
        self._certainty = belief.probability_at(hypotheses.poses[0]) if len(hypotheses) > 1 else self.probabilities[0]
        self._is_vague = hypotheses.covariances[0, 0, 0] + hypotheses.covariances[0, 1, 1] > _VAGUE_M**2
        heard = any(keyframe.hearings for keyframe in history.keyframes)
        self._agreement = "laser and WiFi agree" if heard else "the laser fits (laser only, no WiFi)"
        self._leads_since = max(self._leads_since, hypotheses.since[0])
        if not is_near(hypotheses.poses[0], former_leader, *SAME_PLACE):
            self._leads_since = t
            if self._was_trusted:
                self._was_trusted = False
                self._contradiction = (
                    "the laser's view changed while the wheels did not account for it, and another place fits better"
                    if history.disturbed_at >= hypotheses.since[0]
                    else "the latest scans fit another place far better"
                )

    def withdraw(self) -> None:
        """Make the leader earn its trust again."""
        if self.state is State.LOCALIZED:
            self.state = State.RECOVERING

    def judge(self, t: float, blind_drive: float) -> tuple[State, str]:
        """The state at time `t`, and why. The laser has shown nothing for the last `blind_drive` metres."""
        self.state, reason = self._judge(t, blind_drive)
        self._contradiction = ""
        self._was_trusted |= self.state is State.LOCALIZED
        return self.state, reason

    def _judge(self, t: float, blind_drive: float) -> tuple[State, str]:
        if self._contradiction:
            return State.LOST, self._contradiction
        if self._nowhere > self._confidence:
            return State.LOST, "no place on the map fits what the laser sees"
        if blind_drive > _BLIND_DRIVE_M or self._is_vague:
            return State.RECOVERING, "the robot has driven too far without a wall in sight to fix its position"
        if self.state is State.LOCALIZED and self._certainty > _STILL_TRUSTED:
            return State.LOCALIZED, self._agreement
        if self._certainty > self._confidence:
            if t - self._leads_since > _CONFIRM_S:
                return State.LOCALIZED, self._agreement
            return State.RECOVERING, "one place fits; checking that it holds"
        if self._nowhere > 0.5:
            return State.RECOVERING, "no place fits well enough yet"
        return State.RECOVERING, "several places fit and cannot be told apart yet"
