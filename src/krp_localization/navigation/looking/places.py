"""Every place where the robot may be, from a search of its own.

The belief keeps a few dozen peaks, and trusts what it believed before. That will do for finding the robot, but not for
moving it: in a corridor it may be anywhere between two peaks, and it may be where no search has looked yet.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from krp_localization.geometry import Array
from krp_localization.laser.local_map import Pieces
from krp_localization.laser.matching import SLIP_COVARIANCE
from krp_localization.recovery.belief import Belief
from krp_localization.recovery.hypotheses import SAME_POSE, is_near
from krp_localization.recovery.scoring import MapScorer

RULED_OUT = 6.0  # log odds of laser and WiFi against a place, compared with the best
_LASER_SHARE = 0.5  # of its evidence counts, because an unmapped box may happen to fit a mapped thing elsewhere
_CANDIDATES = 1000, 4000  # poses of a floor that are weighed; the next number if that was not enough
_WIFI_M = 1 / 3  # of fitting surface that the search gives for one unit of WiFi's log likelihood
_SAME = np.array([0.1, 0.1, 0.04])  # m, m, rad


class Places(NamedTuple):
    """Laid-out `poses` (n, 3) at the newest key scan, the best first, and their `probabilities` (n,).

    They are not `complete` if more places fit than could be weighed.
    """

    poses: Array
    probabilities: Array
    complete: bool


def possible_places(model: MapScorer, belief: Belief) -> Places:
    """All poses on all floors that laser and WiFi have not ruled out, and the belief's own."""
    # That beams crossed a mapped obstacle must not speak against a place: it may be the very stairs to keep off.
    pieces = Pieces(belief.local_map.pieces.returns, np.empty((0, 6)))
    believed = belief.hypotheses.poses[belief.hypotheses.weights > belief.best - RULED_OUT]
    for count in _CANDIDATES:
        found = [_candidates(model, belief, pieces, floor, count) for floor in range(len(model.layout))]
        poses = np.concatenate([believed, *found])
        ranks = np.concatenate([np.full(len(believed), -1), *(np.arange(len(one)) for one in found)])
        poses = model.fitted(pieces, poses, SLIP_COVARIANCE / 4)
        firsts = np.unique(np.round(poses / _SAME), axis=0, return_index=True)[1]
        poses, ranks = poses[firsts], ranks[firsts]
        evidence = _LASER_SHARE * belief.fits_of(model.misfits(pieces, poses))
        evidence += belief.wifi.evidence(poses, belief.odom)
        evidence -= evidence.max()
        is_possible = (evidence > -RULED_OUT) | (ranks < 0)
        # The search ranks roughly, so it has gone far enough only if the last third of its list held nothing new.
        is_late = ranks > count * 2 / 3
        complete = any(map(len, found)) and _covers(poses[is_possible & ~is_late], poses[is_possible & is_late])
        if complete:
            break
    order = np.argsort(-evidence)
    order = order[is_possible[order]]
    weights = np.exp(evidence[order])
    return Places(poses[order], weights / weights.sum(), bool(complete))


def _covers(known: Array, others: Array) -> bool:
    """Whether each of the poses `others` (m, 3) is near one of `known` (n, 3)."""
    return all(is_near(known, pose, *SAME_POSE).any() for pose in others)


def _candidates(model: MapScorer, belief: Belief, pieces: Pieces, floor: int, count: int) -> Array:
    search, heard = model.prepared(model.layout.grids[floor]).search, belief.wifi.latest
    penalty = np.zeros(len(search.positions))
    if heard is not None:
        penalty = _WIFI_M * (heard.peak - heard.field.floors[floor].at(search.positions))
    return model.layout.laid_out(search.peaks(pieces, penalty, count, with_slopes=True), floor)
