"""People, as the discs that a laser sees of them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from krp_localization.geometry import Array

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

PERSON_RADIUS_M = 0.2


class Person:
    """Walks to and fro along `path` (k, 2), or stands at its only point. `xy` is where the person is."""

    def __init__(self, path: ArrayLike, speed: float = 1.0) -> None:
        self._path = np.array(path, float).reshape(-1, 2)
        self._lengths = np.append(0.0, np.linalg.norm(np.diff(self._path, axis=0), axis=1).cumsum())
        self._speed = speed
        self._walked = 0.0
        self.xy = self._path[0]

    def walk(self, seconds: float, robot: Array, robot_radius: float) -> None:
        """Take a step, or turn back rather than walk into the robot."""
        length = self._lengths[-1]
        if not length:
            return
        walked = (self._walked + self._speed * seconds) % (2 * length)
        xy = np.array([np.interp(length - abs(length - walked), self._lengths, axis) for axis in self._path.T])
        if math.dist(xy, robot[:2]) < min(robot_radius + PERSON_RADIUS_M, math.dist(self.xy, robot[:2])):
            self._walked = 2 * length - self._walked
        else:
            self._walked = walked
            self.xy = xy


def ranges_to_people(distances: Array, bearings: Array, angles: Array) -> Array:
    """Ranges (k,) along `angles` to people at `distances` and `bearings` (n, 1) from the laser; inf for a miss."""
    along = distances * np.cos(angles - bearings)
    across = distances * np.sin(angles - bearings)
    half_chords = np.sqrt(np.maximum(PERSON_RADIUS_M**2 - across**2, 0))
    return np.where((half_chords > 0) & (along > 0), along - half_chords, np.inf).min(axis=0)
