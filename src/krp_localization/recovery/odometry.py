"""How far this robot's odometry can be trusted, before and after the laser has corrected it."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.geometry import Array

_MEMORY = 50  # key scans
_MARGIN = 3.0  # on the variance: corrections fall short of the errors, which also come in bursts
_LEAST = 0.1  # times the wheels' noise
_MOST = 3.0


def size(motion: Array) -> float:
    """Metres plus radians."""
    return math.hypot(motion[0], motion[1]) + abs(motion[2])


class OdometryNoise:
    """The wheels' noise is the settings'. That of the corrected odometry is learned from what the map corrects."""

    def __init__(self, position_noise: float, heading_noise: float) -> None:
        self._wheels = np.array([position_noise, heading_noise]) ** 2
        self._rates = self._wheels / 9

    def of_wheels(self, motion: Array) -> Array:
        """Variances (2,) of the position and the heading of a `motion` that the wheels measured."""
        return self._wheels * _travel(motion)

    def corrected(self, motion: Array) -> Array:
        """The same for a `motion` that the laser has corrected."""
        return self._rates * _travel(motion)

    def learn(self, motion: Array, correction: Array) -> None:
        """Take the `correction` that a trusted pose needed after `motion`."""
        squared = np.array([correction[0] ** 2 + correction[1] ** 2, correction[2] ** 2])
        rates = self._rates + (_MARGIN * squared / (_travel(motion) + 0.05) - self._rates) / _MEMORY
        self._rates = np.minimum(np.maximum(rates, self._wheels * _LEAST**2), self._wheels * _MOST**2)


def _travel(motion: Array) -> Array:
    """The amounts of motion (2,) with which the variances of position and heading grow."""
    driven = math.hypot(motion[0], motion[1]) + 0.01
    turned = abs(motion[2])
    return np.array((driven + turned / 2, driven + turned))
