"""Where the robot may be: Gaussian hypotheses, and the chance that it is at none of them."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.geometry import Array, between, compose
from krp_localization.radio.field import WifiField
from krp_localization.recovery.hypotheses import Hypotheses, distinct, is_near
from krp_localization.recovery.keyframes import Hearing, History, Keyframe
from krp_localization.recovery.model import Evidence, Model

SAME_PLACE = 0.7, 0.35  # m, rad
_GIVEN_COVARIANCE = np.diag([0.3, 0.3, 0.15]) ** 2
_MOST_HEARINGS = 8  # kept with a keyframe: further scans from one spot weigh next to nothing
# Log odds:
NEGLIGIBLE = 13.0  # a hypothesis this far behind is dropped; tracing back can revive it
_OFF_MAP_COST = 3.0  # a kidnapping seldom ends off the map
_SURPRISE, _SWAP = 7.0, 6.0  # for a kidnapping, from a full surprise and a full swap of the scene
_RETURN_COST_RATE, _MOST_RETURN_COST = 5.0, 12.0  # against a pose, for each new view that no place has fitted
_UNSEEN_COST = 1.0  # against a kidnapping that only WiFi has noticed
_MOST_WIFI_DOUBT = 3.0  # that one WiFi scan can cast on the map as a whole


class Belief:
    """The hypotheses as of the newest keyframe, the leader first. All log weights share one scale."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.history = History()
        self.hypotheses = Hypotheses.none()
        self.nowhere = -_OFF_MAP_COST
        self._at_start = 0.0  # the log weight of being anywhere on the map
        self._return_cost = -_RETURN_COST_RATE  # the first scan is free

    @property
    def total(self) -> float:
        """The log of all weights together."""
        return float(np.logaddexp.reduce(self.hypotheses.weights, initial=self.nowhere))

    @property
    def best(self) -> float:
        """The highest log weight of a hypothesis."""
        return float(self.hypotheses.weights.max(initial=-math.inf))

    def motion_to(self, odom: Array) -> Array:
        """The motion from the newest keyframe to the odometry `odom`."""
        return between(self.history.keyframes[-1].odom, odom) if self.history.keyframes else np.zeros(3)

    def assume(self, pose: Array, doubt: float) -> None:
        """Begin at about `pose`, which is plain wrong with the probability `doubt`."""
        self.hypotheses = Hypotheses(
            np.array([pose], float), np.array([_GIVEN_COVARIANCE]), np.zeros(1), np.full(1, -np.inf)
        )
        self.nowhere, self._at_start = -math.inf, math.log(doubt / (1 - doubt))

    def advance(self, keyframe: Keyframe) -> Evidence:
        """Move to `keyframe` and weigh its scan. Notes in it what a pose that begins there would start with."""
        model, hypotheses = self._model, self.hypotheses
        off_map = model.evidence_nowhere(keyframe)
        keyframe.motion = self.motion_to(keyframe.odom) + np.array([0, 0, keyframe.skid])
        self._note_arrivals(keyframe, off_map)
        hypotheses.poses, hypotheses.covariances, evidence = model.step(
            keyframe, hypotheses.poses, hypotheses.covariances
        )
        hypotheses.weights += evidence.driven
        carried_off = keyframe.kidnapped - _OFF_MAP_COST + off_map.put_down
        self.nowhere = float(np.logaddexp(self.nowhere + off_map.driven, carried_off))
        if len(hypotheses):
            keyframe.look_alike = hypotheses.weights[0] - evidence.whole[0]
        self.history.keyframes.append(keyframe)
        return evidence

    def _note_arrivals(self, keyframe: Keyframe, off_map: Evidence) -> None:
        hazard = _SURPRISE * keyframe.surprise + _SWAP * keyframe.swap - self._model.settings.kidnap_cost
        keyframe.kidnapped = self.total + hazard if self.history.keyframes else self._at_start
        if len(self.hypotheses):
            keyframe.origin = compose(self.hypotheses.poses[0], keyframe.motion)
        # The longer no place has fitted, the likelier it is that the next to fit does so by chance.
        is_astray = self.nowhere > self.best
        self._return_cost += keyframe.novelty * _RETURN_COST_RATE * (1 if is_astray else -0.3)
        self._return_cost = min(max(self._return_cost, 0), _MOST_RETURN_COST)
        if is_astray:
            keyframe.unplaced = self.nowhere + off_map.driven - off_map.whole - self._return_cost * (1 - keyframe.swap)

    def contradiction(self, field: WifiField, odom: Array) -> float:
        """How much less likely a WiFi scan at the odometry `odom` is at the leader than at an unknown place."""
        if not len(self.hypotheses) or self.hypotheses.since[0] > field.t:
            return 0.0
        return float(field.outside - field.at(compose(self.hypotheses.poses[0], self.motion_to(odom))))

    def allow_unseen_kidnapping(self, t: float) -> None:
        """Make it likely that by time `t` the robot was moved to a place that looks the same to the laser."""
        keyframe = self.history.keyframe_at(t)
        if keyframe is not None:
            keyframe.unplaced = max(keyframe.unplaced, keyframe.look_alike - _UNSEEN_COST)
            keyframe.hearings.clear()

    def hear(self, field: WifiField, odom: Array, weight: float) -> Hearing | None:
        """Weigh a WiFi scan taken at the odometry `odom`, unless it is older than every keyframe."""
        keyframe, hypotheses = self.history.keyframe_at(field.t), self.hypotheses
        if keyframe is None:
            return None
        values = field.at(compose(hypotheses.poses, self.motion_to(odom)))
        # A scan that arrives late says nothing about a path that began after it was taken.
        was_there = hypotheses.since <= field.t
        weights = hypotheses.weights[was_there]
        expected = field.outside
        if weights.max(initial=-math.inf) > self.nowhere:
            expected = np.logaddexp.reduce(weights + values[was_there]) - np.logaddexp.reduce(weights)
        hypotheses.weights += weight * (values - expected) * was_there
        self.nowhere += weight * min(field.outside - expected, _MOST_WIFI_DOUBT)
        hearing = Hearing(field, between(keyframe.odom, odom), weight, float(expected))
        if len(keyframe.hearings) < _MOST_HEARINGS:
            keyframe.hearings.append(hearing)
        return hearing

    def rank(self, loyalty: float) -> None:
        """Merge and prune. The leader keeps its place unless another pose is ahead by more than `loyalty`."""
        hypotheses = self.hypotheses
        if len(hypotheses) > 1:
            merits = hypotheses.weights + loyalty * is_near(hypotheses.poses, hypotheses.poses[0], 0.4, 0.2)
            kept = distinct(hypotheses.poses, merits, self._model.settings.hypotheses)
            matters = hypotheses.weights[kept] >= self.total - NEGLIGIBLE
            matters[0] = True
            self.hypotheses = hypotheses[kept[matters]]

    def probabilities(self) -> Array:
        """Of each hypothesis. What they lack of one is the chance of being nowhere."""
        return np.exp(self.hypotheses.weights - self.total)

    def probability_at(self, pose: Array) -> float:
        """The chance that the robot was at about `pose` at the newest keyframe."""
        return float(self.probabilities()[is_near(self.hypotheses.poses, pose, *SAME_PLACE)].sum())
