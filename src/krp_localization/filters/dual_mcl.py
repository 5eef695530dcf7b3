"""Dual MCL: particles are drawn from the WiFi likelihood and weighed by the previous belief."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from krp_localization.filters.cloud import Cloud, Cluster, summarize
from krp_localization.filters.kde import pose_density
from krp_localization.filters.settings import MclSettings
from krp_localization.filters.sources import starting_poses
from krp_localization.filters.wifi_source import Sampler
from krp_localization.geometry import Array, compose, inverse, wrap
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import WifiField
from krp_localization.radio.floor import Floor
from krp_localization.radio.samplers import sample_direct

_SECTORS = 36
_EXTRA_SHARE = 0.005  # the belief's chance of a kidnapping at each scan
KERNEL_M, KERNEL_RAD = 0.3, 0.1  # standard deviations


class DualMcl:
    """A `WifiFilter` after algorithm 1 of Miyagusuku, Yamashita and Asama, whose line numbers the comments give."""

    def __init__(
        self,
        grid: OccupancyGrid,
        settings: MclSettings,
        seed: int = 0,
        initial_pose: ArrayLike | None = None,
        sampler: Sampler = sample_direct,
    ) -> None:
        self._floor, self._sampler, self._count = Floor(grid), sampler, settings.max_particles
        self._rng = np.random.default_rng(seed)
        self._is_uniform = initial_pose is None  # 2
        self.cloud = Cloud(starting_poses(grid, initial_pose, self._count, self._rng), settings, self._rng)

    def update(self, field: WifiField, step: Array) -> Cluster:
        """One pass of the loop."""
        cloud, belief = self.cloud, self.cloud.poses
        drawn = self._sampler(
            field, self._floor, self._count + math.ceil(_EXTRA_SHARE * self._count), self._rng
        )  # 5, 10
        headings, chances = _propose_headings(belief[:, 2], self._count, self._rng)
        drawn[: self._count, 2] = wrap(headings + step[2])
        cloud.replace(compose(drawn[: self._count], inverse(step)))  # 6
        if not self._is_uniform:
            with np.errstate(divide="ignore"):
                cloud.weigh(np.log(pose_density(belief, cloud.poses, KERNEL_M, KERNEL_RAD) / chances))  # 7
        cluster = summarize(drawn[: self._count], cloud.weights)
        cloud.resample()  # 8
        cloud.move(step)  # 9
        cloud.replace(np.concatenate([cloud.poses, drawn[self._count :]]))  # 11
        self._is_uniform = False
        return cluster


def _propose_headings(believed: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Headings (count,) like the `believed` ones (n,), and the chance (count,) with which each was drawn.

    WiFi says nothing of heading, so any proposal is right once divided out. An even one wastes nine samples in ten.
    """
    counts = np.histogram(believed, _SECTORS, (-math.pi, math.pi))[0]
    chances = counts + np.roll(counts, 1) + np.roll(counts, -1) + 0.5 * len(believed) / _SECTORS
    sectors = rng.choice(_SECTORS, count, p=chances / chances.sum())
    return (sectors + rng.random(count)) * (math.tau / _SECTORS) - math.pi, chances[sectors]
