"""When the localizer that was watched had a wrong pose, judged by the engine's confirmed poses and not by a truth."""

from __future__ import annotations

from typing import Iterator, NamedTuple

import numpy as np

from krp_localization.evaluation.run_log import Rows, RunLog
from krp_localization.evaluation.scores import WRONG_M, WRONG_RAD
from krp_localization.geometry import Array, between, compose, wrap
from krp_localization.recovery.hypotheses import is_near

_SHORTEST_S = 1.0  # a localizer's answer may be this late
_OF_USUAL_FIT = 0.8  # a confirmed pose that fits less well than this may be the wrong one of the two


class LocalizerError(NamedTuple):
    """The localizer was wrong from `start` to `end`, in seconds into the run, by up to `metres` and `radians`.

    The state left `localized` at `noticed`. At `found` the robot was confirmed to be at `pose` (3,)
    on `floor`, while the localizer had it at `believed` (3,).
    """

    start: float
    end: float
    metres: float
    radians: float
    noticed: float
    found: float
    pose: Array
    floor: str
    believed: Array


def localizer_errors(log: RunLog) -> list[LocalizerError]:
    """Each spell in which a confirmed pose showed the localizer's to be wrong."""
    rows = log.rows()
    if not rows.is_confirmed.any():
        return []
    fits_well = rows.laser_fit >= _OF_USUAL_FIT * np.nanmedian(rows.laser_fit[rows.is_confirmed])
    is_proof = rows.is_confirmed & fits_well & ~rows.is_localized
    errors = []
    for first, found, last in _spells(rows, is_proof):
        spell = np.arange(first, last + 1)
        gaps = (rows.best[spell] - rows.poses[spell])[is_proof[spell]]
        error = LocalizerError(
            start=rows.times[first],
            end=rows.times[min(last + 1, len(rows.times) - 1)],
            metres=np.hypot(gaps[:, 0], gaps[:, 1]).max(),
            radians=np.abs(wrap(gaps[:, 2])).max(),
            noticed=rows.times[first + np.argmin(rows.is_localized[spell])],
            found=rows.times[found],
            pose=rows.best[found],
            floor=log.best_floors[found],
            believed=rows.poses[found],
        )
        if error.end - error.start >= _SHORTEST_S:
            errors.append(error)
    return errors


def _spells(rows: Rows, is_proof: Array) -> Iterator[tuple[int, int, int]]:
    """The first row of each spell, the first that `is_proof` (n,), and the last."""
    is_silent = ~np.isfinite(rows.poses).all(axis=1)
    agrees = is_near(rows.poses, rows.best, WRONG_M, WRONG_RAD)
    ends = np.append(np.flatnonzero(agrees | is_silent), len(agrees))
    earliest = 0  # no spell begins before this row
    for found in np.flatnonzero(is_proof | (rows.is_confirmed & agrees) | is_silent).tolist():
        if found < earliest:
            continue
        if agrees[found] or is_silent[found]:
            earliest = found + 1
            continue
        # The engine needs a while to find the robot. In hindsight, the odometry says where it was until then.
        before = slice(earliest, found)
        hindsight = compose(rows.best[found], between(rows.odom[found], rows.odom[before]))
        was_right = np.flatnonzero(is_near(rows.poses[before], hindsight, WRONG_M, WRONG_RAD))
        first = earliest + (was_right[-1] + 1 if len(was_right) else 0)
        earliest = int(ends[np.searchsorted(ends, found)])
        yield int(first), found, earliest - 1
