"""The state of the engine's own pose, and the reason for it in words."""

from __future__ import annotations

import math

from krp_localization.estimate import State
from krp_localization.geometry import Array, compose, inverse
from krp_localization.recovery.belief import SAME_PLACE, Belief
from krp_localization.recovery.hypotheses import is_near

_CONFIRM_S = 0.7  # that a pose must lead before it is trusted
_LOYALTY, _TRUSTED_LOYALTY = 1.5, 4.0


class Trust:
    """Turns the belief into a state, with hysteresis."""

    def __init__(self, confidence: float) -> None:
        self._confidence = confidence
        self._correction: Array | None = None  # the leader's odometry frame in the map
        self._leads_since = -math.inf
        self.state = State.LOST
        self.reason = ""

    @property
    def loyalty(self) -> float:
        """The log odds by which another pose must beat the leader to replace it."""
        return _TRUSTED_LOYALTY if self.state is State.LOCALIZED else _LOYALTY

    def judge(self, t: float, belief: Belief) -> None:
        """Update `state` and `reason`. The belief must have a leader."""
        leader, odom = belief.hypotheses.poses[0], belief.history.keyframes[-1].odom
        jumped = self._correction is None or not is_near(leader, compose(self._correction, odom), *SAME_PLACE)
        self._correction = compose(leader, inverse(odom))
        if jumped:
            self._leads_since = t
        certainty, was_trusted = belief.probability_at(leader), self.state is State.LOCALIZED
        is_settled = t - max(self._leads_since, belief.hypotheses.since[0]) > _CONFIRM_S

        if belief.nowhere - belief.total > math.log(self._confidence):
            self.state, self.reason = State.LOST, "no place on the map fits what the laser sees"
        elif jumped and was_trusted:
            self.state, self.reason = State.LOST, _contradiction(belief)
        elif certainty > 0.5 if was_trusted else certainty > self._confidence and is_settled:
            self.state = State.LOCALIZED
            heard = any(keyframe.hearings for keyframe in belief.history.keyframes)
            self.reason = "laser and WiFi agree" if heard else "the laser fits (laser only, no WiFi)"
        elif certainty > self._confidence:
            self.state, self.reason = State.RECOVERING, "one place fits; checking that it holds"
        elif belief.nowhere > belief.best:
            self.state, self.reason = State.RECOVERING, "no place fits well enough yet"
        else:
            self.state, self.reason = State.RECOVERING, "several places fit and cannot be told apart yet"


def _contradiction(belief: Belief) -> str:
    if belief.history.disturbed_at >= belief.hypotheses.since[0]:
        return "the laser's view changed without the wheels' turning, and another place fits better"
    return "the latest laser and WiFi scans fit another place far better"
