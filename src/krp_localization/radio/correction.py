"""Correcting the Gaussian processes' mean, spread and chance of being heard by held-out readings.

One set of hyperparameters serves a whole site, but readings scatter less near the receiver's floor, some access
points are noisier than others, a loud one is seldom missed, and one radio's addresses have correlated errors.
"""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from krp_localization.geometry import Array
from krp_localization.radio.layers import MAX_CHANCE, Prediction
from krp_localization.radio.radio_map import RadioMap

_KNOTS_DB = np.array([-4.0, 2.0, 8.0, 16.0, 30.0])  # above the faintest readings; corrections are linear in between
_PRIOR_READINGS = 30  # a correction learned from this many is applied by half
_USUAL_READINGS = 20  # after which an address's own correlations count as much as the usual ones
_BLOCKS_AT_ONCE = 256
_SAME_RADIO = 0.3  # correlation of two addresses' errors above which it is not taken for chance


class Correction:
    """Learned from `levels` (m, n), NaN where unheard, and the prediction (m, n) of models that had not seen them."""

    def __init__(self, levels: Array, predicted: Prediction) -> None:
        heard = ~np.isnan(levels)
        self._knots = _KNOTS_DB + (np.percentile(levels[heard], 1) if heard.any() else -90)
        mapped = predicted.chance > 0
        self._fit_hearing(heard[mapped], predicted.mean[mapped], predicted.chance[mapped])

        heard &= mapped
        owner = np.nonzero(heard)[0]
        basis = self._basis(predicted.mean[heard])
        errors = (levels - predicted.mean)[heard]
        ridge = _PRIOR_READINGS * np.eye(len(self._knots))
        self._bias = np.linalg.solve(basis.T @ basis + ridge, basis.T @ np.clip(errors, -12, 12))
        scores = np.clip((errors - basis @ self._bias) / predicted.sigma[heard], -4, 4)
        self._scale_by_level = _shrunk_root(basis.T @ scores**2, basis.sum(axis=0))
        scores /= basis @ self._scale_by_level
        self._scale = _shrunk_root(np.bincount(owner, scores**2, len(levels)), heard.sum(axis=1))

        table = np.zeros(levels.shape, np.float32)
        table[heard] = scores / self._scale[owner]
        self._vote_weights = _vote_weights(table, heard.astype(np.float32))
        self._tables = self._tabulated()

    def for_columns(self, columns: Array) -> Correction:
        """The same for other access points, which were these `columns` (k,); -1 is a new one, taken to be average."""
        other = copy.copy(self)
        other._scale = np.append(self._scale, 1.0)[columns]
        other._vote_weights = np.append(self._vote_weights, self._vote_weights.mean())[columns]
        return other

    def applied_to(self, model: RadioMap) -> RadioMap:
        """`model` with corrected layers, and each access point's vote weight."""
        means, by_level, chances = self._tables
        codes = np.empty_like(model.layers.codes)
        old = model.layers.codes
        scales = np.repeat(self._scale, np.diff(model.layers.starts))
        for start in range(0, len(old), _BLOCKS_AT_ONCE):
            blocks = np.s_[start : start + _BLOCKS_AT_ONCE]
            mean = old[blocks, 0].astype(np.intp)
            sigma = old[blocks, 1]
            chance = old[blocks, 2]
            codes[blocks, 0] = means[mean]
            codes[blocks, 2] = chances.ravel()[256 * mean + chance]
            codes[blocks, 1] = np.rint(np.clip(sigma * scales[blocks, None] * by_level[mean], 1, 255))
        return replace(model, layers=replace(model.layers, codes=codes), vote_weights=self._vote_weights)

    def _tabulated(self) -> tuple[Array, Array, Array]:
        """For each byte of a mean: its new byte (256,), the factor (256,) on sigma, and each chance's (256, 256)."""
        mean, _, chance = Prediction.from_codes(np.tile(np.arange(256, dtype=np.uint8), (3, 1)))
        odds = np.interp(mean, self._knots, self._hearing[:-1])[:, None] + self._hearing[-1] * _log_odds(chance)
        corrected = np.tile((mean + np.interp(mean, self._knots, self._bias))[:, None], 256)
        codes = Prediction(corrected, np.ones_like(odds), np.minimum(expit(odds), MAX_CHANCE)).encoded()
        return codes[:, 0, 0].copy(), np.interp(mean, self._knots, self._scale_by_level), codes[:, 2].copy()

    def _basis(self, mean: Array) -> Array:
        return np.column_stack([np.interp(mean, self._knots, unit) for unit in np.eye(len(self._knots))])

    def _fit_hearing(self, heard: Array, mean: Array, chance: Array) -> None:
        """Logistic regression on the level and the predicted chance, by Newton's method."""
        features = np.column_stack([self._basis(mean), _log_odds(chance)])
        unchanged = np.eye(features.shape[1])[-1]
        self._hearing = unchanged / 2  # flat enough for the steps not to overshoot
        for _ in range(8):
            p = expit(features @ self._hearing)
            curvature = (features.T * (p * (1 - p))) @ features + 5 * np.eye(len(unchanged))
            gradient = features.T @ (heard - p) + 5 * (unchanged - self._hearing)
            self._hearing = self._hearing + np.linalg.solve(curvature, gradient)


def _log_odds(chance: Array) -> Array:
    return logit(np.clip(chance, 1e-4, MAX_CHANCE))


def _shrunk_root(squares: Array, counts: Array) -> Array:
    return np.sqrt((squares + _PRIOR_READINGS) / (counts + _PRIOR_READINGS))


def _vote_weights(scores: Array, heard: Array) -> Array:
    """The weights (m,) under which addresses with correlated errors count once, from standard scores (m, n).

    For k readings with the correlation r, the weight is 1 / (1 + (k - 1) r), the inverse of Kish's design effect.
    An address that is too seldom heard to show its correlations gets about the average weight.
    """
    squares = scores**2 @ heard.T + 5  # so that a few shared scans prove nothing
    correlation = scores @ scores.T / np.sqrt(squares * squares.T)
    np.fill_diagonal(correlation, 0)
    together = heard @ heard.T / np.maximum(heard.sum(axis=1, keepdims=True), 1)
    sharing = (together * correlation * (correlation > _SAME_RADIO)).sum(axis=1, dtype=float)
    readings = heard.sum(axis=1)
    usual = (readings @ sharing) / max(readings.sum(), 1)
    return 1 / (1 + (readings * sharing + _USUAL_READINGS * usual) / (readings + _USUAL_READINGS))
