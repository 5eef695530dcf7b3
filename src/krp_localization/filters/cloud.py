"""The one particle filter: a cloud of weighted poses that is moved, weighed and resampled."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from krp_localization.filters.bins import assign_bins, heaviest_cluster
from krp_localization.filters.motion import sample_motion
from krp_localization.filters.resampling import kld_count, universal_sample
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import Array, wrap


class Cluster(NamedTuple):
    """The mean `pose` (3,) and `covariance` (3, 3) of some particles, and their `share` of the whole weight."""

    pose: Array
    covariance: Array
    share: float


class Cloud:
    """`poses` (n, 3) and `weights` (n,) that sum to 1. Arrays are replaced, never changed, so callers may keep them."""

    def __init__(self, poses: Array, settings: MclSettings, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self.replace(poses)

    def replace(self, poses: Array) -> None:
        """Forget the belief and take `poses` (n, 3), all equally likely."""
        self.poses = np.ascontiguousarray(poses, float)
        self.weights = np.full(len(poses), 1 / len(poses))
        self._believed = len(poses)  # the rest are fresh
        self._histogram: tuple[Array, Array] | None = None

    def move(self, step: Array) -> None:
        """Follow the odometry's `step` (3,), with the motion model's noise."""
        self.poses = sample_motion(self.poses, step, self._settings, self._rng)
        self._histogram = None

    def weigh(self, log_likelihood: Array) -> float:
        """Take in a measurement's `log_likelihood` (n,), and return its mean likelihood over the belief before.

        Fresh particles stay out of that mean. They would drag it down, and so call for yet more of their kind.
        """
        peak = float(log_likelihood.max())
        if not math.isfinite(peak):
            return 0.0
        weights = self.weights * np.exp(log_likelihood - peak)
        total, believed = float(weights.sum()), slice(self._believed)
        mean = float(weights[believed].sum() / self.weights[believed].sum()) * math.exp(peak)
        self._believed = len(weights)
        if total > 0:
            self.weights = weights / total
        return mean

    def resample(self, fresh: Array | None = None) -> None:
        """Draw a new cloud by weight: as large as KLD sampling asks, or else filled up with `fresh` (k, 3) poses."""
        settings = self._settings
        if fresh is not None and len(fresh):
            kept = universal_sample(self.weights, max(settings.max_particles - len(fresh), 1), self._rng.random())
            self.replace(np.concatenate([self.poses.take(kept, axis=0), fresh]))
            self._believed = len(kept)
            return
        drawn = universal_sample(self.weights, settings.max_particles, self._rng.random())
        if settings.min_particles < settings.max_particles:
            count = kld_count(self._bins()[0][drawn], settings.min_particles, settings.kld_err, settings.kld_z)
            if count < len(drawn):
                drawn = universal_sample(self.weights, count, self._rng.random())
        self.replace(self.poses.take(drawn, axis=0))

    def best_cluster(self) -> Cluster:
        """The heaviest group of neighbouring particles."""
        return summarize(self.poses, self.weights * heaviest_cluster(*self._bins(), self.weights))

    def _bins(self) -> tuple[Array, Array]:
        if self._histogram is None:
            self._histogram = assign_bins(self.poses)
        return self._histogram


def summarize(poses: Array, weights: Array) -> Cluster:
    """The moments of `poses` (n, 3) under `weights` (n,), with headings averaged on the circle."""
    yaws = poses[:, 2].astype(np.float32)
    mean, covariance, share = _moments(poses, weights, np.cos(yaws), np.sin(yaws))
    mean[2] = wrap(mean[2])
    return Cluster(mean, covariance, share)


@njit(cache=True, nogil=True)
def _moments(poses: Array, weights: Array, cos: Array, sin: Array) -> tuple[Array, Array, float]:
    total = x = y = east = north = 0.0
    for i, weight in enumerate(weights):
        total += weight
        x += weight * poses[i, 0]
        y += weight * poses[i, 1]
        east += weight * cos[i]
        north += weight * sin[i]
    x, y, yaw = x / total, y / total, math.atan2(north, east)
    xx = xy = xa = yy = ya = aa = 0.0
    for i, weight in enumerate(weights):
        dx, dy, da = poses[i, 0] - x, poses[i, 1] - y, poses[i, 2] - yaw
        da -= math.tau * np.floor(da * (1 / math.tau) + 0.5)
        xx, xy, xa = xx + weight * dx * dx, xy + weight * dx * dy, xa + weight * dx * da
        yy, ya, aa = yy + weight * dy * dy, ya + weight * dy * da, aa + weight * da * da
    return np.array([x, y, yaw]), np.array([[xx, xy, xa], [xy, yy, ya], [xa, ya, aa]]) / total, total
