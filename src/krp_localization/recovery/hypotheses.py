"""A set of Gaussian pose hypotheses."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from krp_localization.geometry import Array, wrap

# m, rad:
SAME_POSE = 0.25, 0.12  # hypotheses this near are one
SAME_PLACE = 0.7, 0.35  # and this near they count as one place


@dataclass(eq=False)
class Hypotheses:
    """`poses` (n, 3), `covariances` (n, 3, 3), log `priors` (n,), and from the local map its `misfits` (n,) at
    each pose and the log evidence `fits` (n,) that they come to."""

    poses: Array
    covariances: Array
    priors: Array
    misfits: Array
    fits: Array

    @classmethod
    def unweighed(cls, poses: Array, covariance: Array) -> Hypotheses:
        """`poses` (n, 3) with one `covariance` (3, 3), and no evidence yet."""
        return cls(poses, np.repeat(covariance[None], len(poses), axis=0), *np.zeros((3, len(poses))))

    @classmethod
    def none(cls) -> Hypotheses:
        """The empty set."""
        return cls.unweighed(np.empty((0, 3)), np.eye(3))

    @property
    def weights(self) -> Array:
        """The log weights (n,)."""
        return self.priors + self.fits

    def __len__(self) -> int:
        return len(self.poses)

    def __getitem__(self, chosen: Array | slice) -> Hypotheses:
        return Hypotheses(*(values[chosen] for values in vars(self).values()))

    def __add__(self, other: Hypotheses) -> Hypotheses:
        return Hypotheses(*map(np.concatenate, zip(vars(self).values(), vars(other).values())))


def is_near(poses: Array, pose: Array, metres: float, radians: float) -> Any:
    """Whether each of `poses` (..., 3) lies within these bounds of `pose`."""
    gap = poses - pose
    if gap.ndim == 1:
        return np.bool_(math.hypot(gap[0], gap[1]) < metres and abs(wrap(float(gap[2]))) < radians)
    return (np.hypot(gap[..., 0], gap[..., 1]) < metres) & (np.abs(wrap(gap[..., 2])) < radians)


def is_vague(covariance: Array) -> bool:
    """Whether a pose with this `covariance` (3, 3) may well be at another place."""
    return bool(covariance[0, 0] + covariance[1, 1] > SAME_PLACE[0] ** 2)


def centre_of_cluster(poses: Array, weights: Array, metres: float, radians: float) -> tuple[Array, Array]:
    """The mean (3,) and covariance (3, 3) of those of `poses` (n, 3) that lie within these bounds of the first."""
    gaps = poses - poses[0]
    gaps[:, 2] = wrap(gaps[:, 2])
    shares = (weights + 1e-300) * is_near(poses, poses[0], metres, radians)
    shares /= shares.sum()
    shift = shares @ gaps
    centre = poses[0] + shift
    centre[2] = wrap(centre[2])
    return centre, (shares * (gaps - shift).T) @ (gaps - shift)


def distinct(poses: Array, scores: Array, most: int) -> Array:
    """Indices of at most `most` poses, best first, without those that repeat a better one."""
    return _distinct(poses, np.argsort(-scores, kind="stable"), most)


@njit(cache=True, nogil=True)
def _distinct(poses: Array, order: Array, most: int) -> Array:
    kept = np.empty(min(most, len(order)), np.int64)
    count = 0
    for i in order:
        if count == len(kept):
            break
        for j in kept[:count]:
            near = (poses[i, 0] - poses[j, 0]) ** 2 + (poses[i, 1] - poses[j, 1]) ** 2 < SAME_POSE[0] ** 2
            if near and abs((poses[i, 2] - poses[j, 2] + math.pi) % math.tau - math.pi) < SAME_POSE[1]:
                break
        else:
            kept[count] = i
            count += 1
    return kept[:count]
