"""When the localizer that was watched had a wrong pose, judged by the engine's confirmed poses and not by a truth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from krp_localization.evaluation.run_log import Rows, RunLog
from krp_localization.evaluation.scores import WRONG_M, WRONG_RAD
from krp_localization.geometry import Array, between, compose, wrap
from krp_localization.recovery.hypotheses import is_near

_SHORTEST_S = 1.0  # a localizer's answer may be this late
_SAME_KIDNAPPING_S = 5.0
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


def _spells(rows: Rows, is_proof: Array) -> list[tuple[int, int, int]]:
    """The first row of each spell, the first that `is_proof` (n,), and the last.

    Where the engine has no confirmed pose, the odometry carries the nearest one on, but never across a kidnapping.
    """
    is_silent = ~np.isfinite(rows.poses).all(axis=1)
    agrees = is_near(rows.poses, rows.best, WRONG_M, WRONG_RAD)
    is_passed_over = (rows.poses == rows.best).all(axis=1)  # the engine does not judge every scan
    is_cleared = is_silent | (agrees & rows.is_confirmed & ~is_passed_over)
    proofs = np.flatnonzero(is_proof & ~agrees & ~is_silent)
    edges = np.concatenate([[0], _kidnappings(rows), [len(agrees)]])

    def is_wrong(row: int, proof: int) -> bool:
        carried = compose(rows.best[proof], between(rows.odom[proof], rows.odom[row]))
        return not is_cleared[row] and not is_near(rows.poses[row], carried, WRONG_M, WRONG_RAD)

    spells: list[tuple[int, int, int]] = []
    for found in proofs.tolist():
        earliest = spells[-1][2] + 1 if spells else 0
        if found < earliest:
            continue
        piece = np.searchsorted(edges, found, side="right")
        first = last = proof = found
        while first > max(earliest, edges[piece - 1]) and is_wrong(first - 1, found):
            first -= 1
        while last + 1 < edges[piece] and is_wrong(last + 1, proof):
            last += 1
            proof = last if is_proof[last] else proof
        if spells and first == earliest:
            first, found, _ = spells.pop()
        spells.append((first, found, last))
    return spells


def _kidnappings(rows: Rows) -> Array:
    """The rows at which laser or WiFi gave a first sign of one."""
    signs = np.flatnonzero(rows.broken_at[1:] > rows.broken_at[:-1]) + 1
    return signs[np.diff(rows.times[signs], prepend=-np.inf) > _SAME_KIDNAPPING_S]
