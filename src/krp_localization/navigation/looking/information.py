"""How much a view from another pose would tell the belief's hypotheses apart, by laser and by WiFi.

The choice is greedy. The hardest rival counts most, because a pose is confirmed only once none is left.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from krp_localization.geometry import Array, compose, from_frame, wrap
from krp_localization.laser.local_map import FROM_X, FROM_Y, X, Y
from krp_localization.navigation.looking.floor_maps import FloorMaps
from krp_localization.navigation.looking.surroundings import Surroundings
from krp_localization.recovery.belief import Belief
from krp_localization.recovery.hypotheses import SAME_PLACE, is_near

_HYPOTHESES = 12
_BEAMS = 40
_FURTHEST_M = 8.0
_SAME_RANGE_M = 0.3
_SEEN_M = 0.25  # from a beam of the local map
_SAME_SPOT_M = 0.2  # from an earlier viewpoint
_NEW_VIEW_M = 2.0  # further still, where nothing of the earlier view is repeated
_WIFI_SCANS = 3
_SETTLED = 0.02  # odds of all rivals together, under which nothing more is gained
# Log odds between two hypotheses, for each metre:
_PER_DIFFERING_SURFACE = 1.0  # that only one of them expects
_PER_WIFI_DIFFERENCE = 0.075  # from the earlier viewpoints, times the difference of their log likelihoods
# Log odds against being off the map and against places that the belief lacks, for each metre:
_PER_NEW_SURFACE = 0.02
_PER_NEW_GROUND = 0.5
_PER_DRIVEN = 0.1  # with WiFi, whose fading differs from spot to spot


def information(maps: FloorMaps, belief: Belief, surroundings: Surroundings, since_key: Array, views: Array) -> Array:
    """The worth (m,) of each of `views` (m, 3): the log odds by which the true hypothesis should gain on its rivals.

    The views are poses in the base frame, which has moved by `since_key` (3,) since the belief's key scan.
    """
    best = np.argsort(-belief.hypotheses.weights)[:_HYPOTHESES]
    poses = belief.hypotheses.poses[best]
    chances = np.exp((belief.hypotheses.weights[best] - belief.best) / 2)  # flattened, as the leader may be wrong
    rivals = chances / chances[:, None] * ~is_near(poses[:, None], poses, *SAME_PLACE)
    gaps = np.linalg.norm(views[:, None, :2] - surroundings.viewpoints[:, :2], axis=2)
    gaps = np.maximum(gaps - _SAME_SPOT_M, 0)
    new_ground = gaps.min(axis=1)
    from_key = compose(since_key, views)

    bearings = np.sort(surroundings.bearings)
    beams = bearings[np.linspace(0, len(bearings) - 1, _BEAMS).astype(int)]
    reach = min(surroundings.reach, _FURTHEST_M)
    ranges = maps.ranges(poses, from_key, beams, reach)
    is_new = (ranges < reach) & ~_is_seen(belief, from_frame(from_key[:, None], ranges * np.exp(1j * beams)))
    new_surface = is_new * _novelty(surroundings.viewpoints, views, gaps, beams) * ranges * np.median(np.diff(beams))
    nearer_surface = np.einsum("ijmk,imk->ijm", ranges[:, None] < ranges - _SAME_RANGE_M, new_surface)

    by_laser = _PER_DIFFERING_SURFACE * (nearer_surface + nearer_surface.transpose(1, 0, 2))
    by_wifi = _PER_WIFI_DIFFERENCE * _wifi_differences(belief, poses, from_key) * new_ground
    before = np.log(_SETTLED + rivals.sum(axis=1))
    after = np.log(_SETTLED + np.einsum("ij,ijm->im", rivals, np.exp(-by_laser - by_wifi)))
    driven = np.hypot(views[:, 0], views[:, 1]) * (belief.wifi.latest is not None)
    explored = _PER_NEW_SURFACE * new_surface.sum(axis=2) + _PER_NEW_GROUND * new_ground + _PER_DRIVEN * driven
    return chances @ (before[:, None] - after + explored) / chances.sum()


def _novelty(viewpoints: Array, views: Array, gaps: Array, beams: Array) -> Array:
    """From 0 to 1 (m, k), how far each view is from where the robot has looked the way of each of `beams` (k,).

    What the map promised there may have been hidden or invisible, and looking again would not help.
    `gaps` (m, v) are the distances from the views to the `viewpoints` (v, 3).
    """
    is_in_fan = np.abs(wrap(np.radians(np.arange(360))[:, None] - beams)).min(axis=1) < np.median(np.diff(beams))
    degrees = np.degrees(views[:, None, None, 2] + beams[:, None] - viewpoints[:, 2]).astype(int) % 360
    return np.where(is_in_fan[degrees], gaps[:, None] / _NEW_VIEW_M, 1).min(axis=2, initial=1)


def _is_seen(belief: Belief, points: Array) -> Array:
    """Whether a beam of the local map ended at or passed each of `points` (...). Seeing that again tells nothing."""
    pieces = np.concatenate(belief.local_map.pieces)
    ends, lasers = pieces[:, [X, Y]], pieces[:, [FROM_X, FROM_Y]]
    passed = lasers + np.linspace(0, 1, 16)[:, None, None] * (ends - lasers)
    tree = cKDTree(passed.reshape(-1, 2))
    return np.isfinite(tree.query(np.stack([points.real, points.imag], -1), distance_upper_bound=_SEEN_M)[0])


def _wifi_differences(belief: Belief, poses: Array, views: Array) -> Array:
    """How far (n, n, m) the levels should differ between two of `poses` (n, 3) at each of `views` (m, 3).

    The radio map is in another process. But where the same scans have different likelihoods, it predicts different
    levels.
    """
    scans = list(belief.wifi.scans)[-_WIFI_SCANS:]
    if not scans:
        return np.zeros((1, 1, len(views)))
    fields = np.array([scan.field.at(compose(poses[:, None], views)) for scan in scans])
    return np.abs(fields[:, :, None] - fields[:, None]).mean(axis=0)
