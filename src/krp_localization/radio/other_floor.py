"""Whether a scan was taken on a floor that the model lacks: a likelihood ratio test on its levels.

Only the access points that were heard count, so those that are off or were replaced say nothing. At the true place
nearly all of them have the predicted level, give or take an offset that they share. One floor away, few do.
"""

from __future__ import annotations

from typing import Mapping

import numpy as np

from krp_localization.geometry import Array
from krp_localization.radio.building_model import BuildingModel, Likelihood
from krp_localization.radio.drift import Drift
from krp_localization.radio.likelihood import reading_density, tempered

_INLIERS_SAME_FLOOR = 0.95  # share of the readings that have the predicted level
_INLIERS_OTHER_FLOOR = 0.2
_AGEING_DB = 3.0  # by which real levels have strayed after a year or two
_POWER_CONTROL_DB = 7.0  # by which they stray when all access points set their power anew
_POWER_CONTROL_CHANCE = 0.02
_FAINT_DBM = -88.0  # the density of an outlier is flat below this level, and falls exponentially above it
_FAINT_RANGE_DB = 6.0  # the width of the flat part
_LOUDER_DB = 14.0  # the scale of the exponential part
_SHIFTS = np.linspace(-2, 2, 5, dtype=np.float32)[:, None]  # of all levels together, in standard deviations
_OFF_THE_SURVEY = 0.5  # familiarity
_MARGIN = 0.3  # log odds; keeps uninformative scans from adding up to evidence of another floor


def unsurveyed(
    model: BuildingModel, levels: Array, drift: Drift, likelihood: Likelihood, claimed: Mapping[str, Array]
) -> tuple[float, float]:
    """On the scale of `likelihood`, the logarithm of that of a floor which the model lacks; and the log odds for it.

    The odds are against the `claimed` cell, if there is one and the `levels` (m,) fit there. Otherwise they are against
    the places where those levels fit best. Only heard access points choose them, since others may be switched off.
    """
    if claimed:
        (here,) = _log_likelihoods(likelihood, claimed)
        (odds,) = odds_against(model, levels, drift, claimed)
        if odds < 0:
            return float(here + odds), float(odds)
    best = max(values.heard.max() for values in likelihood.evidence.values())
    places = model.places({name: tempered(best - e.heard, model.sharpness) for name, e in likelihood.evidence.items()})
    all_odds = odds_against(model, levels, drift, places)
    value = float(np.median(_log_likelihoods(likelihood, places) + all_odds))
    for name, (cell,) in claimed.items():  # off the survey, a misfit is expected
        value = here + model.floors[name].familiarity[cell] * (value - here)
    return float(value), float(np.median(all_odds))


def with_missed_wing(
    model: BuildingModel, levels: Array, drift: Drift, likelihood: Likelihood, claimed: Mapping[str, Array]
) -> Likelihood:
    """`likelihood` for a robot whose `claimed` cell may lie in a wing that the survey of its floor missed.

    Such a wing gets the likelihood of an unsurveyed floor. Otherwise the same wing one floor away would win.
    """
    for name, (cell,) in claimed.items():
        familiarity = model.floors[name].familiarity
        if familiarity[cell] < _OFF_THE_SURVEY:
            value, _ = unsurveyed(model, levels, drift, likelihood, {})
            raised = np.maximum(likelihood.cells[name], (1 - familiarity) * np.exp(np.float32(value)))
            return likelihood._replace(cells={**likelihood.cells, name: raised})
    return likelihood


def _log_likelihoods(likelihood: Likelihood, places: Mapping[str, Array]) -> Array:
    return np.log(np.concatenate([likelihood.cells[name][cells] for name, cells in places.items()]))


def odds_against(
    model: BuildingModel, levels: Array, drift: Drift, places: Mapping[str, Array], is_recent: bool = False
) -> Array:
    """The log likelihood ratio (k,) of another floor against each of the cells `places`.

    Unless their model `is_recent`, the access points may since have changed their power.
    """
    heard = np.flatnonzero(~np.isnan(levels))
    mean, sigma, _ = model.predict(heard, places)
    levels = (levels[heard, None] - drift.offset).astype(np.float32)
    outlier_density = np.exp(-np.maximum(levels - _FAINT_DBM, 0) / _LOUDER_DB) / (_LOUDER_DB + _FAINT_RANGE_DB)
    errors = levels - mean - np.float32(drift.offset_sigma) * _SHIFTS[:, None]

    def log_likelihood(inliers: float, strayed_db: float) -> Array:
        density = reading_density.py_func(errors, np.hypot(sigma, strayed_db))
        gain = (1 - drift.moved[heard, None]) * (density / outlier_density - 1)
        return np.logaddexp.reduce(model.vote_weights[heard] @ np.log1p(inliers * gain) - _SHIFTS**2 / 2)

    here = log_likelihood(_INLIERS_SAME_FLOOR, _AGEING_DB)
    if not is_recent:
        here = np.logaddexp(
            here, log_likelihood(_INLIERS_SAME_FLOOR, _POWER_CONTROL_DB) + np.log(_POWER_CONTROL_CHANCE)
        )
    there = log_likelihood(_INLIERS_OTHER_FLOOR, _AGEING_DB)
    familiarity = np.concatenate([model.floors[name].familiarity[cells] for name, cells in places.items()])
    return np.minimum(there - here, familiarity * (there - here)) - _MARGIN
