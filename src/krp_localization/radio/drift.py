"""What has changed since the survey: the receiver's offset, and access points off or moved."""

from __future__ import annotations

import copy

import numpy as np

from krp_localization.geometry import Array
from krp_localization.radio.layers import Prediction
from krp_localization.radio.likelihood import MOVED_DENSITY, STRAY_DENSITY, reading_density

_OFFSET_SIGMA_DB = 3.0  # prior
_OFFSET_WALK_DB = 0.05  # standard deviation of its random walk, per scan
_SHARED_ERROR_DB = 1.5  # of all readings of one scan, from the antenna's heading or a body in the way
_OFF_AT_FIRST = 0.1
_SWITCH_OFF = 0.001  # chance per scan
_MOVE = 0.001  # chance per scan, and of moving back
_DETECTION_FACTOR = 0.85  # allows for a receiver that misses more than the survey's did


class Drift:
    """The receiver's `offset` in dB, and the probabilities (m,) that each access point is `off` or has `moved`."""

    def __init__(self, count: int) -> None:
        self.offset = 0.0
        self.off = np.full(count, _OFF_AT_FIRST)
        self.moved = np.full(count, _MOVE)
        self._offset_variance = _OFFSET_SIGMA_DB**2
        self._trend = 0.0
        self._never_heard = np.ones(count, bool)
        self._share_off = _OFF_AT_FIRST

    @property
    def on(self) -> Array:
        """The probability (m,) that an access point transmits from where the survey found it."""
        return (1 - self.off) * (1 - self.moved)

    @property
    def offset_sigma(self) -> float:
        """By how many dB all readings of a scan may share an error that `offset` does not remove."""
        return float(np.sqrt(self._offset_variance + _SHARED_ERROR_DB**2))

    def agreement(self, levels: Array, expected: Prediction) -> float:
        """From 0 to 1, how well the predictions (m, k) at k equally likely places explain `levels` (m,) as a whole.

        A few access points change at a time. If most seem to have, the robot is in a lift or an unsurveyed room.
        """
        heard = ~np.isnan(levels)
        of_heard = Prediction(*(values[heard] for values in expected))
        close = self._errors(levels[heard], of_heard) ** 2 < 4 * (of_heard.sigma**2 + self._offset_variance)
        share_close = np.average((close & (of_heard.chance > 0)).mean(axis=1), weights=1 - self.moved[heard])
        expected_chance = (1 - self.off * self._never_heard) * (1 - self.moved) * expected.chance.mean(axis=1)
        share_heard = (expected_chance[heard].sum() + 0.1) / (expected_chance.sum() + 0.1)
        return float(np.interp(share_close, (0.6, 0.8), (0, 1)) * np.interp(share_heard, (0.25, 0.5), (0, 1)))

    def with_offset(self, offset: float) -> Drift:
        """A copy that goes on from a coarse estimate of the offset."""
        other = copy.deepcopy(self)
        other.offset = offset
        other._offset_variance = _OFFSET_SIGMA_DB**2
        other._trend = 0.0
        return other

    def for_columns(self, columns: Array) -> Drift:
        """A copy for a model whose access points were these `columns` (k,); -1 is a new one, which has been heard."""
        other = copy.copy(self)
        other.off = np.append(self.off, _SWITCH_OFF)[columns]
        other.moved = np.append(self.moved, _MOVE)[columns]
        other._never_heard = np.append(self._never_heard, False)[columns]
        return other

    def learn(self, levels: Array, expected: Prediction, weight: float) -> None:
        """Take a scan's `levels` (m,) and the predictions (m, k). `weight`, from 0 to 1, is how much it counts."""
        heard = ~np.isnan(levels)
        of_heard = Prediction(*(values[heard] for values in expected))
        self._learn_offset(levels[heard], of_heard, 1 - self.moved[heard], weight)
        self._learn_moved(levels[heard], of_heard, heard, weight)
        self._learn_off(heard, expected.chance.mean(axis=1), weight)

    def _errors(self, levels: Array, expected: Prediction) -> Array:
        return (levels[:, None] - self.offset - expected.mean).astype(np.float32)

    def _learn_offset(self, levels: Array, expected: Prediction, in_place: Array, weight: float) -> None:
        """A Kalman step on the errors' robust mean."""
        errors = self._errors(levels, expected)
        precision = in_place[:, None] * expected.chance / (expected.sigma**2 + self._offset_variance + errors**2 / 3)
        total = precision.sum() / errors.shape[1]
        if total > 0:
            error = float((precision * errors).sum() / precision.sum())
            gain = weight * self._offset_variance / (self._offset_variance + _SHARED_ERROR_DB**2 + 1 / total)
            self.offset += gain * error
            # A wrong offset moves the likely places to where it fits better, and shows only as a small, lasting error.
            self._trend += weight * (error - self._trend) / 5
            process_noise = _OFFSET_WALK_DB**2 + weight * max(abs(self._trend) - _SHARED_ERROR_DB / 2, 0) ** 2
            self._offset_variance = min((1 - gain) * self._offset_variance + process_noise, _OFFSET_SIGMA_DB**2)

    def _learn_moved(self, levels: Array, expected: Prediction, heard: Array, weight: float) -> None:
        # The root, because a faint access point that is heard once tends to be heard for a while.
        in_place = np.sqrt(expected.chance) * reading_density(self._errors(levels, expected), expected.sigma)
        moved = _updated(self.moved[heard], MOVED_DENSITY / (in_place.mean(axis=1) + STRAY_DENSITY), weight / 2)
        self.moved[heard] = moved + _MOVE * (1 - 2 * moved)

    def _learn_off(self, heard: Array, chance: Array, weight: float) -> None:
        self.off = np.where(heard, 0.0, _updated(self.off, 1 / (1 - _DETECTION_FACTOR * chance), weight))
        self.off += _SWITCH_OFF * (1 - self.off)
        # If many turn out to be off, those in parts not yet visited are suspect too.
        self._never_heard &= ~heard
        share = (self.off[self._never_heard].sum() + 5 * _OFF_AT_FIRST) / (len(heard) + 5)
        odds_ratio = share / (1 - share) * (1 - self._share_off) / self._share_off
        self.off = np.where(self._never_heard, _updated(self.off, odds_ratio, 1), self.off)
        self._share_off = share


def _updated(probability: Array, likelihood_ratio: Array | float, weight: float) -> Array:
    odds = probability * likelihood_ratio**weight
    return odds / (odds + 1 - probability)
