"""What a replay came to, as far as that can be told without a truth."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from krp_localization.estimate import Estimate
from krp_localization.evaluation.localizer_errors import LocalizerError, localizer_errors
from krp_localization.evaluation.map_fit import MapFit, MapFitCheck, Verdict
from krp_localization.evaluation.run_log import RunLog, Spell
from krp_localization.status import Cause, State

_LASTING_S, _LASTING_SHARE = 3.0, 0.05  # of a cause that is worth advice: its longest spell, and its share of the run
# With so much of the laser's view on walls the map is not in doubt; with the second, if the pose was mostly confirmed.
_GOOD_FIT, _FAIR_FIT = 0.85, 0.6
#: What a wrong map makes of the state. Any other cause that lasts, such as a fault of the laser, explains a poor fit.
_SIGNS_OF_A_WRONG_MAP = (
    Cause.AMBIGUOUS,
    Cause.CONFIRMING,
    Cause.CONTRADICTED,
    Cause.FLOOR_AMBIGUOUS,
    Cause.LOCALIZER_DOUBTED,
    Cause.LOCALIZER_UNCONFIRMED,
    Cause.LOCALIZER_WRONG,
    Cause.NEEDS_HELP,
    Cause.OFF_MAP,
    Cause.POOR_FIT,
    Cause.SEED_OUTDATED,
    Cause.START_DOUBTED,
    Cause.UNSURVEYED_FLOOR,
    Cause.VAGUE,
    Cause.WIFI_DISAGREES,
)


class Obstacle(NamedTuple):
    """A `cause` that kept the state from `localized` for this `share` of the run. `reason` is its latest wording."""

    cause: Cause
    reason: str
    share: float


@dataclass(frozen=True)
class Summary:
    """Times are seconds into the run. `laser_fit` is the median, or NaN for a method that has none.

    `map_fit` is None where the map was not in doubt. `errors` is None unless a recorded localizer was judged.
    `obstacles` has the longest first.
    """

    duration: float
    scans: int
    localized_share: float
    first_localized: float | None
    alarms: list[Spell]
    laser_fit: float
    end: Estimate
    obstacles: list[Obstacle]
    map_fit: MapFit | None
    errors: list[LocalizerError] | None

    @property
    def is_map_wrong(self) -> bool:
        return self.map_fit is not None and self.map_fit.verdict is Verdict.DOES_NOT_FIT


def summarize(log: RunLog, map_check: MapFitCheck | None = None, judges_localizer: bool = False) -> Summary:
    """The summary of a run that has at least one scan. The map is checked only if the run leaves it in doubt."""
    assert log.last is not None
    rows = log.rows()
    fits = rows.laser_fit[np.isfinite(rows.laser_fit)]
    laser_fit = float(np.median(fits)) if len(fits) else math.nan
    obstacles = _obstacles(log.spells)

    fits_well = laser_fit >= (_FAIR_FIT if rows.is_confirmed.mean() > 0.5 else _GOOD_FIT)
    explained_share = sum(one.share for one in obstacles if one.cause not in _SIGNS_OF_A_WRONG_MAP)
    map_fit = map_check.judge() if map_check and not fits_well and explained_share < 0.5 else None
    if map_fit and map_fit.verdict is not Verdict.FITS:
        obstacles = [one for one in obstacles if one.cause not in _SIGNS_OF_A_WRONG_MAP]
    errors = localizer_errors(log) if judges_localizer else None
    if errors:  # they say more, and a recording takes no advice
        obstacles = [one for one in obstacles if one.cause is not Cause.LOCALIZER_WRONG]
    return Summary(
        duration=float(rows.times[-1]),
        scans=len(rows.times),
        localized_share=float(rows.is_localized.mean()),
        first_localized=float(rows.times[rows.is_localized][0]) if rows.is_localized.any() else None,
        alarms=log.alarms(),
        laser_fit=laser_fit,
        end=log.last,
        obstacles=obstacles,
        map_fit=map_fit,
        errors=errors,
    )


def _obstacles(spells: list[Spell]) -> list[Obstacle]:
    """The causes that lasted, and the one that the run ended in if it never became `localized`."""
    by_cause = defaultdict(list)
    for spell in spells:
        by_cause[spell.cause].append(spell)
    is_stuck = all(cause.state is not State.LOCALIZED for cause in by_cause)
    obstacles = []
    for cause, own in by_cause.items():
        lengths = [spell.end - spell.start for spell in own]
        share = sum(lengths) / spells[-1].end if spells[-1].end else 1.0
        has_lasted = max(lengths) >= _LASTING_S and share >= _LASTING_SHARE
        if cause.state is not State.LOCALIZED and (has_lasted or (is_stuck and cause is spells[-1].cause)):
            obstacles.append(Obstacle(cause, own[-1].reason, share))
    return sorted(obstacles, key=lambda obstacle: -obstacle.share)
