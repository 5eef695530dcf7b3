"""New hypotheses: found by searching the newest keyframe, and weighed by tracing them back through the older ones."""

from __future__ import annotations

import math
from typing import Sequence

import numpy as np

from krp_localization.geometry import Array, inverse
from krp_localization.laser.matching import match
from krp_localization.recovery.belief import NEGLIGIBLE
from krp_localization.recovery.hypotheses import Hypotheses, distinct
from krp_localization.recovery.keyframes import Hearing, Keyframe
from krp_localization.recovery.model import Model

_PEAKS = 200
_SEARCH_COVARIANCE = np.diag([0.2, 0.2, 0.06]) ** 2
_FLAWLESS = 0.6  # cost of a metre of surface that not even a true pose gets under
_WIFI_MARGIN = 5.0  # positions this much less likely than the best are not searched


def find_candidates(
    model: Model, keyframes: Sequence[Keyframe], known: Array, floor: float, everywhere: bool
) -> Hypotheses:
    """The poses at the newest keyframe whose log weight, on the belief's scale, comes to more than `floor`.

    Those that repeat one of `known` (n, 3) are left out. The search keeps to where WiFi points, unless `everywhere`.
    """
    newest = keyframes[-1]
    hearing = _relevant_hearing(keyframes)
    handicap = np.zeros(len(model.search.positions))
    if hearing is not None:
        heard = hearing.field.at(model.search.positions)
        handicap = heard.max() - heard
        if not everywhere:
            handicap[handicap > _WIFI_MARGIN] = np.inf
    poses = model.search.peaks(newest.sweep, handicap / model.settings.through_cost, _PEAKS)
    poses, covariances = match(model.walls, newest.sweep, poses, np.tile(_SEARCH_COVARIANCE, (len(poses), 1, 1)))
    both = np.vstack([known, poses])
    kept = distinct(both, -np.arange(len(both)), len(both))
    fresh = kept[kept >= len(known)] - len(known)
    poses, covariances = poses[fresh], covariances[fresh]
    merits = model.evidence(newest, poses).whole + (0 if hearing is None else hearing.field.at(poses))
    best = np.argsort(-merits)[: model.settings.hypotheses]
    return _weigh(model, keyframes, poses[best], covariances[best], floor)


def _weigh(model: Model, keyframes: Sequence[Keyframe], poses: Array, covariances: Array, floor: float) -> Hypotheses:
    """Give each pose at the newest keyframe the weight of its best story: kidnapped at one keyframe, driven since."""
    found = Hypotheses(poses, covariances, np.full(len(poses), -math.inf), np.zeros(len(poses)))
    open_cases, later_evidence = np.arange(len(poses)), np.zeros(len(poses))
    ceilings = _ceilings(model, keyframes)
    for k in reversed(range(len(keyframes))):
        keyframe = keyframes[k]
        evidence = model.evidence(keyframe, poses)
        for hearing in keyframe.hearings:
            later_evidence += hearing.evidence(poses)
        weights = model.arrival(keyframe, poses, evidence) + later_evidence
        better = weights > found.weights[open_cases]
        found.weights[open_cases[better]], found.since[open_cases[better]] = weights[better], keyframe.t
        later_evidence += evidence.driven
        floor = max(floor, weights.max(initial=-math.inf) - NEGLIGIBLE)
        hopeful = ceilings[k] + later_evidence > np.maximum(found.weights[open_cases], floor)
        if not hopeful.any():
            break
        open_cases, later_evidence = open_cases[hopeful], later_evidence[hopeful]
        poses, covariances = model.follow(
            poses[hopeful], covariances[hopeful], inverse(keyframe.motion), keyframes[k - 1].sweep
        )
    return found[found.weights > floor]


def advantage(model: Model, keyframes: Sequence[Keyframe], pose: Array, other: Array) -> float:
    """The log likelihood ratio of the path that ends at `pose` to that which ends at `other`, over `keyframes`."""
    poses, covariances = np.array([pose, other]), np.zeros((2, 3, 3))
    evidence, back = np.zeros(2), np.zeros(3)
    for keyframe in reversed(keyframes):
        poses, covariances = model.follow(poses, covariances, back, keyframe.sweep)
        seen = model.evidence(keyframe, poses)
        evidence += seen.whole if keyframe is keyframes[0] else seen.driven
        evidence += sum(hearing.evidence(poses) for hearing in keyframe.hearings)
        back = inverse(keyframe.motion)
    return float(evidence[0] - evidence[1])


def _ceilings(model: Model, keyframes: Sequence[Keyframe]) -> list[float]:
    """The most weight that a flawless candidate can have gathered before each keyframe."""
    ceilings = [-math.inf]
    for keyframe in keyframes:
        flawless = model.evidence_at_rate(keyframe, _FLAWLESS)
        arrival = model.typical_arrival(keyframe, flawless)
        heard = sum(-hearing.weight * hearing.expected for hearing in keyframe.hearings)
        ceilings.append(max(ceilings[-1] + flawless.driven, arrival) + heard)
    return ceilings


def _relevant_hearing(keyframes: Sequence[Keyframe]) -> Hearing | None:
    """The latest WiFi scan, unless the robot has probably been moved since."""
    for keyframe in reversed(keyframes):
        if keyframe.hearings:
            return keyframe.hearings[-1]
        if keyframe.disturbed:
            break
    return None
