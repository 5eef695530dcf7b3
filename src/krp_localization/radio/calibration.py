"""Calibrating a radio map by spatially blocked cross-validation, on stretches of the survey that were held out."""

from __future__ import annotations

from dataclasses import replace
from typing import Iterator, Mapping, NamedTuple, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from krp_localization.geometry import Array
from krp_localization.radio.blend import Blend, Estimates
from krp_localization.radio.building_model import BuildingModel
from krp_localization.radio.correction import Correction
from krp_localization.radio.drift import Drift
from krp_localization.radio.fixes import Prior, both_estimates, fix_likelihood
from krp_localization.radio.floor import Floor
from krp_localization.radio.layers import Prediction
from krp_localization.radio.likelihood import Evidence, tempered
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.survey import Survey

STRETCH_M = 3.0  # nearby scans have correlated errors, so holding out single scans would understate the error
SCANS_A_PLACE = 4  # held out; more of them only repeat the model's error there
_FOLDS = 5
_ENOUGH_SCANS = 500  # no further fold is trained once this many are held out
_ENOUGH_ON_A_FLOOR = 60
_FEWEST_SCANS = 30  # for a percentile to mean anything
_FALSE_ALARM_SHARE = 0.01  # of held-out scans whose weight at their true place is under T_mean
# For 95% in use: a held-out scan lies in a gap of its model, which the final model does not have.
_COVERED_SHARE = 0.93
_MIXED_SPREAD = 0.3  # of the scans' votes over their mean; with less, they are all from one receiver
_CLEAR_GAIN = 0.98  # the factor on the held-out error that justifies allowing for mixed receivers
_ROOT_STEP = 0.1  # the width of a histogram bin, in the square root of the shortfall
_BINS = 200


class Fold(NamedTuple):
    """A `model`, and the `scans` of each floor that it has not seen."""

    model: BuildingModel
    scans: Mapping[str, Survey]

    def thinned(self, stride: int) -> Fold:
        return Fold(self.model, {name: scans.part(np.s_[::stride]) for name, scans in self.scans.items()})


class _HeldOutScan(NamedTuple):
    """A scan that was taken at `position` on `floor`, and its `evidence` under a `model` that has not seen it."""

    model: BuildingModel
    prior: Prior
    floor: str
    position: Array
    levels: Array
    evidence: Mapping[str, Evidence]


class _TestedFix(NamedTuple):
    """Of a scan from `position` on `floor`: its `error` in x and y, and the posterior's `mass` within that distance."""

    floor: str
    position: Array
    error: float
    is_on_floor: bool
    mass: float
    estimates: Estimates | None


def held_out_masks(positions: Array, floors: int = 1) -> list[Array]:
    """For each fold, which (n,) of the scans at `positions` (n, 2) on one of so many `floors` it holds out."""
    steps = np.linalg.norm(np.diff(positions, axis=0, prepend=positions[:1]), axis=1)
    places, place = np.unique(positions, axis=0, return_inverse=True)
    # A survey of marked points has its visits to each anywhere in the table. Squares of floor then stand for stretches.
    was_driven = np.median(steps) < STRETCH_M and len(places) > len(positions) / 2
    stretch = np.cumsum(steps) // STRETCH_M if was_driven else (positions // STRETCH_M) @ (1, 2)
    masks = [stretch % _FOLDS == fold for fold in range(_FOLDS)]
    masks = [mask for mask in masks if 0 < mask.sum() < len(mask)]
    counts = [np.minimum(np.bincount(place.ravel()[mask]), SCANS_A_PLACE).sum() for mask in masks]
    return masks[: np.searchsorted(np.cumsum(counts), _enough_scans(floors) / floors) + 1]


def correction_of(folds: Sequence[Fold]) -> Correction:
    """What the held-out readings of `folds` show to be wrong with the predictions."""
    everyone = np.arange(len(folds[0].model.addresses))
    parts = [(fold.model.floors[name], scans) for fold in folds for name, scans in fold.scans.items()]
    predicted = np.concatenate([floor.predict(everyone, scans.positions) for floor, scans in parts], axis=2)
    return Correction(np.concatenate([scans.levels for _, scans in parts]).T, Prediction(*predicted))


def calibrated(
    model: BuildingModel, folds: Sequence[Fold], free: Mapping[str, Floor], correction: Correction | None = None
) -> BuildingModel:
    """`model` calibrated on the held-out scans of `folds`. `free` has the floors that have a map."""
    correction = correction or correction_of(folds)
    model = _corrected(model, correction)

    count = sum(len(scans.positions) for fold in folds for scans in fold.scans.values())
    stride = max(1, round(count / _enough_scans(len(model.floors))))
    folds = [Fold(_corrected(fold.model, correction), fold.scans).thinned(stride) for fold in folds]
    sharpness = _sharpness([fold.thinned(2) for fold in folds], free, model.sharpness)
    folds = [Fold(fold.model.with_all(sharpness=sharpness), fold.scans) for fold in folds]

    usual_votes, fixes = _best_fixes(folds, free)
    blend, fixes = _blended(fixes)
    model = model.with_all(sharpness=sharpness, usual_votes=usual_votes, blend=blend)
    model = BuildingModel(
        {name: _tested(each, [fix for fix in fixes if fix.floor == name]) for name, each in model.floors.items()}
    )
    if len(fixes) < _FEWEST_SCANS:
        return model
    weights = [
        fold.model.floors[name].weights(scan, position[None])[0]
        for fold in folds
        for name, scans in fold.scans.items()
        for scan, position in zip(scans.scans(), scans.positions)
    ]
    return model.with_all(
        region_mass=float(np.clip(np.quantile([fix.mass for fix in fixes], _COVERED_SHARE), 0.7, 0.999)),
        mean_weight_threshold=max(float(np.quantile(weights, _FALSE_ALARM_SHARE)), 1e-4),
    )


def _corrected(model: BuildingModel, correction: Correction) -> BuildingModel:
    return BuildingModel({name: correction.applied_to(floor) for name, floor in model.floors.items()})


def _enough_scans(floors: int) -> int:
    return max(_ENOUGH_SCANS, _ENOUGH_ON_A_FLOOR * floors)


def _best_fixes(folds: Sequence[Fold], free: Mapping[str, Floor]) -> tuple[float, list[_TestedFix]]:
    """The `usual_votes` that give the best fixes, which are 0 for a single receiver; and those fixes."""
    votes = np.concatenate([fold.model.votes(scans.levels) for fold in folds for scans in fold.scans.values()])
    plain = _fixes(folds, free)
    if len(plain) < _FEWEST_SCANS or votes.std() < _MIXED_SPREAD * votes.mean():
        return 0.0, plain
    usual = float(np.median(votes))
    mixed = _fixes([Fold(fold.model.with_all(usual_votes=usual), fold.scans) for fold in folds], free)
    is_better = sum(fix.error for fix in mixed) < _CLEAR_GAIN * sum(fix.error for fix in plain)
    return (usual, mixed) if is_better else (0.0, plain)


def _fixes(folds: Sequence[Fold], free: Mapping[str, Floor]) -> list[_TestedFix]:
    fixes = []
    for model, prior, floor, position, levels, evidence in _held_out_scans(folds, free):
        likelihood = fix_likelihood(model, evidence, levels)
        posterior = prior.posterior(likelihood)
        estimates = both_estimates(model, posterior, likelihood, levels, Drift(len(levels)))
        error = float(np.linalg.norm(posterior.centre - position))
        fixes.append(_TestedFix(floor, position, error, posterior.floor == floor, posterior.mass(error), estimates))
    return fixes


def _blended(fixes: list[_TestedFix]) -> tuple[Blend | None, list[_TestedFix]]:
    """The best blend with the neighbours, if there are any, and the errors and floors of `fixes` under it."""
    estimates = [fix.estimates for fix in fixes if fix.estimates]
    if len(estimates) < _FEWEST_SCANS:
        return None, fixes
    blend = Blend.fitted(estimates, np.array([fix.position for fix in fixes]))
    return blend, [
        fix._replace(error=float(np.linalg.norm(centre - fix.position)), is_on_floor=floor == fix.floor)
        for fix, (floor, centre, _) in zip(fixes, map(blend.fix, estimates))
    ]


def _tested(floor: RadioMap, fixes: Sequence[_TestedFix]) -> RadioMap:
    held_out = np.array([(*fix.position, fix.error) for fix in fixes]).reshape(-1, 3)
    share = float(np.mean([fix.is_on_floor for fix in fixes])) if fixes else 1.0
    return replace(floor, held_out=held_out, held_out_floor_share=share)


def _held_out_scans(folds: Sequence[Fold], free: Mapping[str, Floor]) -> Iterator[_HeldOutScan]:
    for model, floors in folds:
        prior = Prior(model, free)
        unchanged = Drift(len(model.addresses))
        for name, scans in floors.items():
            for position, levels in zip(scans.positions, scans.levels):
                yield _HeldOutScan(model, prior, name, position, levels, model.evidence(levels, unchanged, [name]))


def _sharpness(folds: Sequence[Fold], free: Mapping[str, Floor], usual: float) -> float:
    """The tempering under which the true places are most probable, with a weak prior about the `usual` one."""
    at_truth = []
    histograms = []
    for model, prior, floor, position, _, evidence in _held_out_scans(folds, free):
        best = max(values.total.max() for values in evidence.values())
        cell = model.floors[floor].tiling.cells_at(position[None])[0]
        at_truth.append(best - evidence[floor].total[cell])
        histograms.append(np.zeros(_BINS))
        for name, values in evidence.items():
            bins = np.minimum(np.sqrt(best - values.total) / _ROOT_STEP, _BINS - 1).astype(np.intp)
            histograms[-1] += np.bincount(bins, prior.cells[name], _BINS)
    middles = ((np.arange(_BINS) + 0.5) * _ROOT_STEP) ** 2

    def negative_log_posterior(logarithm: float) -> float:
        normaliser = np.dot(histograms, tempered(middles, np.exp(logarithm)))
        posterior = tempered(np.array(at_truth, float), np.exp(logarithm)) / normaliser
        return float(-np.log(posterior + 1e-3).sum() + 2 * (logarithm - np.log(usual)) ** 2)

    # No scan says more than its readings would if they were independent.
    most = 1 / np.mean(folds[0].model.vote_weights)
    return float(np.exp(minimize_scalar(negative_log_posterior, bounds=np.log([0.02, most]), method="bounded").x))
