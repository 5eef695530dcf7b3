"""How far this robot's odometry can be trusted, learned from the scan matcher's corrections."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.geometry import Array

_MEMORY = 50  # keyframes
_MARGIN = 3.0  # on the variance: corrections fall short of the errors, which also come in bursts
_LEAST, _MOST = 0.3, 2.0  # times the noise that was set
_AT_REST = np.array([0.01, 0.005]) ** 2


class OdometryNoise:
    """Starts from the settings' `position_noise` and `heading_noise`."""

    def __init__(self, position_noise: float, heading_noise: float) -> None:
        self._rates = np.array([position_noise, heading_noise]) ** 2
        self._bounds = self._rates * _LEAST**2, self._rates * _MOST**2

    def variances(self, motion: Array) -> Array:
        """Variances (2,) of the position and the heading that `motion` adds."""
        return self._rates * _effort(motion) + _AT_REST

    def learn(self, motion: Array, correction: Array) -> None:
        """Take the `correction` that a trusted pose needed after `motion`."""
        squared = np.array([correction[0] ** 2 + correction[1] ** 2, correction[2] ** 2])
        rates = _MARGIN * squared / (_effort(motion) + 0.05)
        self._rates = np.clip(self._rates + (rates - self._rates) / _MEMORY, *self._bounds)


def _effort(motion: Array) -> Array:
    driven, turned = math.hypot(motion[0], motion[1]), abs(motion[2])
    return np.array((driven + turned / 2, driven + turned))
