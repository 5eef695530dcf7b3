"""How the radio world has changed since the survey: the receiver's offset, and access points off or moved."""

from __future__ import annotations

import numpy as np

from krp_localization.geometry import Array
from krp_localization.radio.layers import Prediction
from krp_localization.radio.likelihood import STRAY_DENSITY, reading_density

_OFFSET_SIGMA_DB = 4.0  # between receivers
_OFFSET_WANDER_DB = 0.05  # a scan
_SHARED_ERROR_DB = 1.5  # of all readings of one scan, from the antenna's heading or a body in the way
_OFF_AT_FIRST = 0.1
_SWITCH_OFF = 0.005  # chance a scan
_MOVE = 0.001  # chance a scan, and of moving back
_STEP = 0.5  # scans in a row err alike, so each counts for less than a fresh one


class Drift:
    """Running beliefs: `offset` in dB, and for each access point the probabilities `off` and `moved` (m,)."""

    def __init__(self, count: int) -> None:
        self.offset = 0.0
        self.off = np.full(count, _OFF_AT_FIRST)
        self.moved = np.full(count, _MOVE)
        self._offset_variance = _OFFSET_SIGMA_DB**2

    @property
    def on(self) -> Array:
        """The probability (m,) that an access point transmits from where the survey found it."""
        return (1 - self.off) * (1 - self.moved)

    def learn(self, levels: Array, expected: Prediction) -> None:
        """Take a scan's `levels` (m,), and the predictions (m, k) at k equally likely places."""
        heard = ~np.isnan(levels)
        mean, sigma, chance = (values[heard] for values in expected)
        errors = (levels[heard, None] - self.offset - mean).astype(np.float32)
        self._learn_offset(errors, sigma, chance * (1 - self.moved[heard, None]))

        silence = 1 - expected.chance.mean(axis=1)
        self.off = np.where(heard, 0.0, _updated(self.off, 1 / silence))
        self.off += _SWITCH_OFF * (1 - self.off)

        errors = (levels[heard, None] - self.offset - mean).astype(np.float32)
        in_place = ((chance > 0.015) * reading_density(errors, sigma)).mean(axis=1) * np.sqrt(chance.mean(axis=1))
        moved = _updated(self.moved[heard], (1 / 120) / (in_place + STRAY_DENSITY))
        self.moved[heard] = moved + _MOVE * (1 - 2 * moved)

    def _learn_offset(self, errors: Array, sigma: Array, trust: Array) -> None:
        """A Kalman step on the errors' robust mean."""
        precision = trust / (sigma**2 + self._offset_variance + errors**2 / 3)
        total = precision.sum() / errors.shape[1]
        if total > 0:
            gain = self._offset_variance / (self._offset_variance + _SHARED_ERROR_DB**2 + 1 / total)
            self.offset += float(gain * (precision * errors).sum() / precision.sum())
            self._offset_variance = (1 - gain) * self._offset_variance + _OFFSET_WANDER_DB**2


def _updated(probability: Array, likelihood_ratio: Array) -> Array:
    odds = probability * likelihood_ratio**_STEP
    return odds / (odds + 1 - probability)
