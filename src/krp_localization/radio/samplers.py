"""Particles from a WiFi likelihood. Each sampler answers poses (count, 3) on free cells, with even headings."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.geometry import Array
from krp_localization.radio.field import WifiField
from krp_localization.radio.floor import Floor

_BATCH = 16_384  # accept-reject proposals at a time


def sample_direct(field: WifiField, floor: Floor, count: int, rng: np.random.Generator) -> Array:
    """Draw in proportion to the likelihood, by inverting its cumulative sum."""
    return _poses(floor, _choose(_likelihood(field, floor) * floor.areas, count, rng), rng)


def sample_accept_reject(field: WifiField, floor: Floor, count: int, rng: np.random.Generator) -> Array:
    """The same distribution by rejection sampling: propose evenly over the map, and accept by the likelihood."""
    left, right, bottom, top = floor.grid.extent
    peak = field.at(floor.centres).max()
    accepted = np.empty((0, 2))
    while len(accepted) < count:
        xy = rng.uniform((left, bottom), (right, top), (_BATCH, 2))
        xy = xy[rng.random(_BATCH) < np.exp(np.minimum(field.at(xy) - peak, 0))]
        accepted = np.concatenate([accepted, xy[floor.grid.is_free(xy)]])
    return _with_headings(accepted[:count], rng)


def sample_mesh(field: WifiField, floor: Floor, count: int, rng: np.random.Generator, mesh_size: int = 100) -> Array:
    """The manual's mesh sampling: the likelihood is taken as constant in each of K by K cells over the map."""
    cells = _mesh_cells(floor, mesh_size)
    return _poses(
        floor, _choose(likelihood_mesh(field, floor, mesh_size).ravel()[cells] * floor.areas, count, rng), rng
    )


def sample_around_maximum(
    field: WifiField, floor: Floor, count: int, rng: np.random.Generator, sigma: float = 1.5
) -> Array:
    """The manual's other sampler: a Gaussian of `sigma` metres about the most likely free place."""
    best = floor.centres[np.argmax(field.at(floor.centres))]
    density = np.exp(-0.5 * ((floor.centres - best) ** 2).sum(axis=1) / sigma**2)
    return _poses(floor, _choose(density * floor.areas, count, rng), rng)


def likelihood_mesh(field: WifiField, floor: Floor, mesh_size: int) -> Array:
    """The likelihood (K, K) over the map's extent, row 0 at the bottom: at most 1, and 0 where nothing is free.

    A cell has the mean over its free space. Its centroid alone could lie in a wall, or miss a narrow peak.
    """
    cells = _mesh_cells(floor, mesh_size)
    mass = np.bincount(cells, _likelihood(field, floor) * floor.areas, mesh_size**2)
    mean = mass / np.maximum(np.bincount(cells, floor.areas, mesh_size**2), 1e-12)
    return (mean / mean.max()).reshape(mesh_size, mesh_size)


def _mesh_cells(floor: Floor, mesh_size: int) -> Array:
    left, right, bottom, top = floor.grid.extent
    column, row = ((floor.centres - (left, bottom)) / (right - left, top - bottom) * mesh_size).astype(int).T
    return row * mesh_size + column


def _likelihood(field: WifiField, floor: Floor) -> Array:
    logarithm = field.at(floor.centres).astype(float)
    return np.exp(logarithm - logarithm.max())


def _choose(mass: Array, count: int, rng: np.random.Generator) -> Array:
    cumulative = np.cumsum(mass)
    return np.searchsorted(cumulative, rng.random(count) * cumulative[-1], side="right")


def _poses(floor: Floor, patches: Array, rng: np.random.Generator) -> Array:
    return _with_headings(floor.draw(patches, rng), rng)


def _with_headings(xy: Array, rng: np.random.Generator) -> Array:
    return np.column_stack([xy, rng.uniform(-math.pi, math.pi, len(xy))])
