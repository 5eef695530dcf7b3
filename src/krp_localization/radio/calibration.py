"""Calibrating a radio map on stretches of the survey that were held out of training."""

from __future__ import annotations

from dataclasses import replace
from typing import Iterator, NamedTuple, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from krp_localization.geometry import Array
from krp_localization.radio.correction import Correction
from krp_localization.radio.drift import Drift
from krp_localization.radio.fixes import Posterior
from krp_localization.radio.floor import Floor
from krp_localization.radio.layers import Prediction
from krp_localization.radio.likelihood import tempered
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.survey import Survey

STRETCH_M = 3.0  # neighbouring scans err alike, so single scans held out would flatter the model
_FOLDS = 5
_ENOUGH_SCANS = 500  # no further fold is trained once this many are held out
_FEWEST_SCANS = 30  # for a percentile to mean anything
_FALSE_ALARM_SHARE = 0.01  # of held-out scans whose weight at their true place is under T_mean
# For 95% in use: a held-out scan lies in a hole of its model, which the final model does not have.
_COVERED_SHARE = 0.93
_ROOT_STEP, _BINS = 0.1, 200  # of the square root of the shortfall


class Fold(NamedTuple):
    """A `model`, and the `scans` that it has not seen."""

    model: RadioMap
    scans: Survey


def held_out_masks(positions: Array) -> list[Array]:
    """For each fold, which (n,) of the scans at `positions` (n, 2) it holds out."""
    steps = np.linalg.norm(np.diff(positions, axis=0, prepend=positions[:1]), axis=1)
    in_driving_order = np.median(steps) < STRETCH_M  # if not, squares of the floor stand in for stretches
    stretch = np.cumsum(steps) // STRETCH_M if in_driving_order else (positions // STRETCH_M) @ (1, 2)
    masks = [stretch % _FOLDS == fold for fold in range(_FOLDS)]
    masks = [mask for mask in masks if 0 < mask.sum() < len(mask)]
    return masks[: np.searchsorted(np.cumsum([mask.sum() for mask in masks]), _ENOUGH_SCANS) + 1]


def calibrated(model: RadioMap, folds: Sequence[Fold], floor: Floor | None) -> RadioMap:
    """`model` with everything that the held-out scans of `folds` can tell."""
    everyone = np.arange(len(model.addresses))
    predicted = np.concatenate([fold.model.predict(everyone, fold.scans.positions) for fold in folds], axis=2)
    correction = Correction(np.concatenate([fold.scans.levels for fold in folds]).T, Prediction(*predicted))
    model = correction.applied_to(model)

    stride = max(1, round(predicted.shape[2] / _ENOUGH_SCANS))
    folds = [Fold(correction.applied_to(fold.model), fold.scans.part(np.s_[::stride])) for fold in folds]
    sharpness = _sharpness([Fold(fold.model, fold.scans.part(np.s_[::2])) for fold in folds], floor, model.sharpness)
    folds = [Fold(replace(fold.model, sharpness=sharpness), fold.scans) for fold in folds]

    fixes, masses = [], []
    for fold_model, prior, position, evidence in _trials(folds, floor):
        posterior = Posterior(model.tiling.centres, prior * fold_model.likelihood(evidence)[0])
        error = float(np.linalg.norm(posterior.centre - position))
        fixes.append((*position, error))
        masses.append(posterior.mass(error))
    model = replace(model, sharpness=sharpness, held_out=np.array(fixes))
    if len(fixes) < _FEWEST_SCANS:
        return model
    weights = [
        fold.model.weights(scan, position[None])[0]
        for fold in folds
        for scan, position in zip(fold.scans.scans(), fold.scans.positions)
    ]
    return replace(
        model,
        region_mass=float(np.clip(np.quantile(masses, _COVERED_SHARE), 0.7, 0.999)),
        mean_weight_threshold=max(float(np.quantile(weights, _FALSE_ALARM_SHARE)), 1e-4),
    )


def _trials(folds: Sequence[Fold], floor: Floor | None) -> Iterator[tuple[RadioMap, Array, Array, Array]]:
    """For each held-out scan: its model, the prior (cells,), its true position and its evidence (cells,)."""
    for model, scans in folds:
        prior, unchanged = model.traffic_on(floor), Drift(len(model.addresses))
        for position, levels in zip(scans.positions, scans.levels):
            yield model, prior, position, model.evidence(levels, unchanged)


def _sharpness(folds: Sequence[Fold], floor: Floor | None, usual: float) -> float:
    """The tempering under which the true places are most probable, with a weak prior about the `usual` one."""
    at_truth, histograms = [], []
    for model, prior, position, evidence in _trials(folds, floor):
        shortfall = evidence.max() - evidence
        at_truth.append(shortfall[model.tiling.cells_at(position[None])[0]])
        bins = np.minimum(np.sqrt(shortfall) / _ROOT_STEP, _BINS - 1).astype(np.intp)
        histograms.append(np.bincount(bins, prior, _BINS))
    middles = ((np.arange(_BINS) + 0.5) * _ROOT_STEP) ** 2

    def surprise(logarithm: float) -> float:
        normaliser = np.dot(histograms, tempered(middles, np.exp(logarithm)))
        posterior = tempered(np.array(at_truth, float), np.exp(logarithm)) / normaliser
        return float(-np.log(posterior + 1e-3).sum() + 2 * (logarithm - np.log(usual)) ** 2)

    # At most 1: no scan says more than its readings would if they were independent.
    return float(np.exp(minimize_scalar(surprise, bounds=(np.log(0.02), 0), method="bounded").x))
