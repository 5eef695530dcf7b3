"""Reading a scan with a model that was learned while driving.

A survey covers the floor, so its predictions can be extrapolated for some metres. A robot that is learning often
drives at the edge of its model, or beyond it.
"""

from __future__ import annotations

import math
from typing import Mapping

import numpy as np

from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.radio.building_model import BuildingModel, Likelihood
from krp_localization.radio.drift import Drift
from krp_localization.radio.other_floor import odds_against

_UNLEARNED_CHANCE = 0.5  # above which a cell is beyond the edge
# The best of the many cells beyond the edge fits partly by chance. With this factor, half-learned sites favoured
# the true place in most scans from learned floor, and few learned places in scans from elsewhere.
_SELECTION_PENALTY = math.exp(-2.0)
_FITS = -2.0  # log odds against a place, under which its levels clearly fit the scan
_AROUND_M = 1.5
_NO_OTHER_FLOOR = 0.5  # log odds against another floor if the model names none, so that a suspicion fades


def with_neutral_unlearned(model: BuildingModel, likelihood: Likelihood) -> Likelihood:
    """`likelihood` with one value for all unlearned places, which is also its `average`.

    A scan from unlearned floor fits the vague predictions beyond the edge better than any learned place.
    """
    floors = {name: (cells, model.floors[name].unlearned) for name, cells in likelihood.cells.items()}
    fringe = max(
        (cells.max(initial=0, where=unlearned > _UNLEARNED_CHANCE) for cells, unlearned in floors.values()), default=0
    )
    neutral = max(likelihood.average, float(_SELECTION_PENALTY * fringe))
    value = np.float32(0.999 * neutral)  # so that rounding never lifts it above the average
    blended = {name: cells + unlearned * (value - cells) for name, (cells, unlearned) in floors.items()}
    return likelihood._replace(cells=blended, unknown=dict.fromkeys(likelihood.unknown, neutral), average=neutral)


def unlearned_floor(model: BuildingModel, neutral: Likelihood, claimed: Mapping[str, Array], odds: float) -> float:
    """The log likelihood of a floor that the model lacks, which is just more unlearned floor.

    The `odds` for it against the learned places count only where the robot is `claimed` to be on one.
    """
    learned = sum(1 - float(model.floors[name].unlearned[cell]) for name, (cell,) in claimed.items())
    return math.log(neutral.average) + learned * max(odds, 0.0) - (0.0 if any(model.floors) else _NO_OTHER_FLOOR)


def with_single_visit_tolerance(
    model: BuildingModel, scan: WifiScan, drift: Drift, likelihood: Likelihood, claimed: Mapping[str, Array]
) -> Likelihood:
    """`likelihood`, in which the `claimed` cell is contradicted only as far as the levels of `scan` do not fit there.

    That holds where it was `heard_once`: one visit learns the levels for one heading, and in another heading
    nearby cells may fit better.
    """
    cells = dict(likelihood.cells)
    for name, (cell,) in claimed.items():
        once = model.floors[name].heard_once
        if once is not None and once[cell] and name in cells and cells[name][cell] < likelihood.average:
            (against,) = odds_against(model, model.levels(scan), drift, claimed, is_recent=True)
            centres = model.floors[name].tiling.centres
            is_near = np.abs(centres - centres[cell]).max(axis=1) <= _AROUND_M
            cells[name] = np.maximum(
                cells[name], is_near * np.float32(likelihood.average * math.exp(min(_FITS - against, 0)))
            )
    return likelihood._replace(cells=cells)
