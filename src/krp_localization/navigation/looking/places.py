"""Every place where the robot may be, from a search of its own.

The belief keeps a few dozen peaks, and trusts what it believed before. That will do for finding the robot, but not for
moving it: in a corridor it may be anywhere between two peaks, and it may be where no search has looked yet.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from krp_localization.geometry import Array
from krp_localization.laser.local_map import Pieces
from krp_localization.laser.matching import SLIP_COVARIANCE
from krp_localization.recovery.belief import Belief
from krp_localization.recovery.hypotheses import SAME_POSE
from krp_localization.recovery.scoring import MapScorer

# Log odds of laser and WiFi against a place, compared with the best:
RULED_OUT = 6.0
_RULED_OUT_AT_LENGTH = 4.0  # once several WiFi scans agree, so that a freak scan is not the reason

_SHARPNESS = 28.0  # of the laser's likelihood
_SLIGHT_M = 2.5  # of misfit: a door, or a cupboard
_FULL_VIEW_M = 6.0  # of surface; less counts in proportion
# Metres of misfit for each metre of surface:
_GOOD_FIT = 0.07
_BAD_FIT = 0.3  # or this robot's usual misfit plus _UNUSUAL, if that is more
_UNUSUAL = 0.1

_OFF_MAP = 0.1  # probability at which the robot may well be there
_MOST_DYNAMIC = 0.2  # share of the returns
_BATCH_ENDS = 500, 1000, 2000, 4000, 8000  # in each floor's list of candidates
_NEXT_TO_NOTHING = 0.01  # of the probability
_NEAR_M = 2.5  # a WiFi scan from further away would need the heading, which the search has yet to find
_HOPELESS = 3 * RULED_OUT  # by WiFi alone; such positions are not searched
_WIFI_M = 1 / 3  # of fitting surface that the search gives for one unit of WiFi's log likelihood
_SAME = np.array([0.1, 0.1, 0.04])  # m, m, rad


class Places(NamedTuple):
    """Laid-out `poses` (n, 3) at the newest key scan, the best first, and their `probabilities` (n,).

    They are not `complete` if more places fit than could be weighed.
    """

    poses: Array
    probabilities: Array
    complete: bool

    def narrowed(self) -> Places:
        """Without the least likely ones, for a robot that has heard several WiFi scans."""
        is_kept = self.probabilities > self.probabilities[0] * math.exp(-_RULED_OUT_AT_LENGTH)
        return Places(self.poses[is_kept], self.probabilities[is_kept], self.complete)


def is_on_map(model: MapScorer, belief: Belief) -> bool:
    """Whether the robot is very probably on the map, and the local map can show where."""
    # The local map leaves out whatever has just come into view, which right after a kidnapping is most of the room.
    if belief.view is None or belief.view.dynamic_share > _MOST_DYNAMIC:
        return False
    # Some place always fits best. Off the map, it fits worse than the true places of this robot do.
    bad_fit = max(model.usual + _UNUSUAL, _BAD_FIT) * belief.local_map.pieces.surface
    return bool(belief.hypotheses.misfits.min() < bad_fit and belief.probabilities().sum() > 1 - _OFF_MAP)


def possible_places(model: MapScorer, belief: Belief) -> Places:
    """All poses on all floors that laser and WiFi have not ruled out, and the belief's own."""
    # That beams crossed a mapped obstacle must not speak against a place: it may be the very stairs to keep off.
    pieces = Pieces(belief.local_map.pieces.returns, np.empty((0, 6)))
    believed = belief.hypotheses.poses[belief.hypotheses.weights > belief.best - RULED_OUT]
    found = [_candidates(model, belief, pieces, floor, _BATCH_ENDS[-1]) for floor in range(len(model.layout))]
    poses = believed
    evidence = _evidence(model, belief, pieces, believed)
    # The search ranks only roughly, so its list is weighed until a batch adds next to nothing.
    for first, last in zip((0, *_BATCH_ENDS), _BATCH_ENDS):
        known = len(poses)
        batch = np.concatenate([one[first:last] for one in found])
        for _ in range(2):  # a pose that is left askew would put the walls in the robot's way
            batch = _new_poses(model.fitted(pieces, batch, SLIP_COVARIANCE), poses)
        poses = np.concatenate([poses, batch])
        evidence = np.append(evidence, _evidence(model, belief, pieces, poses[known:]))
        weights = np.exp(evidence - evidence.max())
        is_possible = (weights > math.exp(-RULED_OUT)) | (np.arange(len(poses)) < len(believed))
        is_new = _gaps(poses[known:], poses[:known][is_possible[:known]]) > 1
        complete = first > 0 and known > len(believed) and weights[known:] @ is_new < _NEXT_TO_NOTHING * weights.sum()
        if complete:
            break
    order = np.argsort(-weights)
    order = order[is_possible[order]]
    return Places(poses[order], weights[order] / weights[order].sum(), bool(complete))


def _candidates(model: MapScorer, belief: Belief, pieces: Pieces, floor: int, count: int) -> Array:
    """Poses (n, 3) on the search's lattice, the best first by a coarse fit and by the WiFi scans taken near here."""
    search = model.prepared(model.layout.grids[floor]).search
    against = np.zeros(len(search.positions))
    for scan in belief.wifi.scans:
        if math.dist(scan.odom[:2], belief.odom[:2]) < _NEAR_M:
            against += scan.weight * (scan.peak - scan.field.floors[floor].at(search.positions))
    penalty = np.where(against < against.min() + _HOPELESS, _WIFI_M * against, np.inf)
    return model.layout.laid_out(search.peaks(pieces, penalty, count, with_slopes=True), floor)


def _evidence(model: MapScorer, belief: Belief, pieces: Pieces, poses: Array) -> Array:
    """Log likelihoods (n,). The laser counts about half as much as in the belief, and a very good fit earns nothing
    more, because an unmapped box may happen to fit a mapped thing elsewhere."""
    good = max(_GOOD_FIT * pieces.surface, belief.hypotheses.misfits.min())
    misfits = np.maximum(model.misfits(pieces, poses), good)
    by_laser = -_SHARPNESS * min(pieces.surface / _FULL_VIEW_M, 1) * np.log(_SLIGHT_M + good + misfits)
    return by_laser + belief.wifi.evidence(poses, belief.odom)


def _new_poses(poses: Array, known: Array) -> Array:
    """Those of `poses` (n, 3) that repeat neither each other nor one of `known` (m, 3)."""
    firsts = np.unique(np.round(np.concatenate([known, poses]) / _SAME), axis=0, return_index=True)[1]
    return poses[firsts[firsts >= len(known)] - len(known)]


def _gaps(poses: Array, others: Array) -> Array:
    """How far (n,) each of `poses` is from the nearest of `others`, in units of SAME_POSE."""
    metres, radians = SAME_POSE
    ours, theirs = (
        np.column_stack([one[:, :2] / metres, np.cos(one[:, 2]) / radians, np.sin(one[:, 2]) / radians])
        for one in (poses, others)
    )
    return cKDTree(theirs).query(ours)[0]
