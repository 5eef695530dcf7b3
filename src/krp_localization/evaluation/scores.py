"""How well a track follows the truth, and how fast it comes back after each kidnapping."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Sequence

import numpy as np

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.estimate import State
from krp_localization.formats.tracks import Track, Truth
from krp_localization.geometry import Array, wrap

RIGHT_M, RIGHT_RAD = 0.5, 0.25
WRONG_M = 1.0  # a trusted pose further off than this is a false claim
WRONG_RAD = 0.4  # and so, in `misled`, is one that is turned further
HOLD_S, HOLD_SHARE = 5.0, 0.9  # a recovered pose stays right this long, and for this share of the piece's rest
GRACE_S = 10.0  # the start of a piece, which counts towards neither accuracy nor honesty
STALE_S = 1.0
_NO_STATE = "none"
_STAMP_SLACK_S = 0.002  # times in files are rounded


@dataclass(frozen=True, eq=False)
class Comparison:
    """At each of the truth's n times: position error in metres, whether the pose is right, and the state.

    Without a recent estimate the error is inf and the state is "none".
    """

    errors: Array
    right: Array
    states: Array


@dataclass(frozen=True)
class Segment:
    """The truth's rows between two kidnappings. Delays are seconds after the first row; inf is never."""

    rows: slice
    detect_s: float
    recover_s: float
    confirm_s: float


def compare(truth: Truth, track: Track) -> Comparison:
    """Each true pose against the newest estimate at its time."""
    offsets, states = _newest_estimates(truth, track, STALE_S)
    errors = np.hypot(offsets[:, 0], offsets[:, 1])
    errors[np.isnan(errors)] = np.inf
    return Comparison(errors, (errors < RIGHT_M) & (np.abs(wrap(offsets[:, 2])) < RIGHT_RAD), states)


def pieces(truth: Truth, comparison: Comparison) -> list[Segment]:
    """The start of the run, then each kidnapping."""
    edges = [0, *(np.flatnonzero(np.diff(truth.segments)) + 1).tolist(), len(truth.times)]
    result = []
    for rows in map(slice, edges, edges[1:]):
        ages = truth.times[rows] - truth.times[rows.start]
        right, trusted = comparison.right[rows], comparison.states[rows] == State.LOCALIZED.value
        recover_s = _first(ages, _is_recovered(ages, right))
        confirm_s = _first(ages, trusted & (ages >= recover_s))
        result.append(Segment(rows, _first(ages, right | ~trusted), recover_s, confirm_s))
    return result


def score(truth: Truth, track: Track) -> dict[str, float | None]:
    """The figures that docs/reference/scores.md defines, rounded to three decimals. None means never."""
    if not len(truth.times):
        raise KrpError("the truth has no rows to score against")
    comparison = compare(truth, track)
    if (comparison.states == _NO_STATE).all():
        warnings.warn("the truth and the track have no time in common: are they of one run?", KrpWarning, stacklevel=2)
    if truth.floors is not None and track.floors is not None and not set(truth.floors) & set(track.floors):
        warnings.warn("the truth and the track have no floor in common: check their names", KrpWarning, stacklevel=2)
    start, *kidnappings = pieces(truth, comparison)
    past_grace, settled = np.zeros((2, len(truth.times)), bool)
    for piece in (start, *kidnappings):
        ages = truth.times[piece.rows] - truth.times[piece.rows.start]
        past_grace[piece.rows] = ages >= GRACE_S
        settled[piece.rows] = ages >= max(GRACE_S, piece.recover_s)

    trusted, lost = comparison.states == State.LOCALIZED.value, comparison.states == State.LOST.value
    needless_alarms = lost[1:] & ~lost[:-1] & comparison.right[:-1] & settled[1:]
    figures: dict[str, float] = {
        "start_s": start.recover_s,
        "rmse_m": math.sqrt(np.mean(comparison.errors[settled] ** 2)) if settled.any() else math.inf,
        "right_share": _share(comparison.right),
        "trusted_share": _share(trusted[settled]),
        "false_alarms": int(needless_alarms.sum()),
        "trusted_but_wrong_share": _share((trusted & (comparison.errors > WRONG_M))[past_grace]),
    }
    if kidnappings:
        delays = [piece.recover_s for piece in kidnappings]
        figures["kidnaps"] = len(kidnappings)
        figures["recovered"] = sum(map(math.isfinite, delays))
        figures["detect_median_s"] = _quantile([piece.detect_s for piece in kidnappings], 0.5)
        figures["recover_median_s"] = _quantile(delays, 0.5)
        figures["recover_p90_s"] = _quantile(delays, 0.9)
        figures["confirm_median_s"] = _quantile([piece.confirm_s for piece in kidnappings], 0.5)
    return {name: round(value, 3) if math.isfinite(value) else None for name, value in figures.items()}


def misled(truth: Truth, track: Track) -> dict[str, float]:
    """Seconds in state `localized` with a wrong pose: `misled_s` in all, and `longest_misled_s` at a stretch.

    A robot drives on what it was last told, so there is no grace after a kidnapping and no estimate is too old.
    """
    offsets, states = _newest_estimates(truth, track, math.inf)
    is_near = (np.hypot(offsets[:, 0], offsets[:, 1]) <= WRONG_M) & (np.abs(wrap(offsets[:, 2])) <= WRONG_RAD)
    is_misled = (states == State.LOCALIZED.value) & ~is_near
    # A row stands for the time until the next one, but nothing is known of a gap in the truth.
    seconds = is_misled * np.minimum(np.diff(truth.times, append=truth.times[-1:]), STALE_S)
    longest = np.bincount(np.cumsum(~is_misled), seconds).max(initial=0)
    return {"misled_s": round(float(seconds.sum()), 1), "longest_misled_s": round(float(longest), 1)}


def all_figures(truth: Truth, track: Track) -> dict[str, float | None]:
    """`score` and `misled` together, as the commands and the report show them."""
    return {**score(truth, track), **misled(truth, track)}


def _newest_estimates(truth: Truth, track: Track, stale_s: float) -> tuple[Array, Array]:
    """At each of the truth's n times, the newest estimate's offset (n, 3) from the truth, and its state (n,).

    An estimate on another floor has no offset: it is NaN, as if there were no pose.
    """
    order = np.argsort(track.times, kind="stable")
    # A first row from the infinite past answers for the times before the track begins.
    times = np.concatenate([[-np.inf], track.times[order]])
    poses = np.vstack([np.full(3, np.nan), track.poses[order]])
    states = np.append(_NO_STATE, np.asarray(track.states)[order])
    newest = np.searchsorted(times, truth.times + _STAMP_SLACK_S) - 1
    newest[truth.times - times[newest] >= stale_s] = 0
    offsets = poses[newest] - truth.poses
    if truth.floors is not None and (track.floors is not None or len(set(truth.floors)) > 1):
        floors = np.append("", np.full(len(order), "") if track.floors is None else track.floors[order])
        offsets[floors[newest] != truth.floors] = np.nan
    return offsets, states[newest]


def _is_recovered(ages: Array, right: Array) -> Array:
    """For each row of a piece, whether the pose holds from there on."""
    rows = np.arange(len(ages))
    right_before = np.concatenate([[0], np.cumsum(right)])
    hold_ends = np.searchsorted(ages, ages + HOLD_S, side="right")
    holds = (right_before[hold_ends] - right_before[rows] == hold_ends - rows) & (ages <= ages[-1] - HOLD_S)
    return holds & ((right_before[-1] - right_before[rows]) / (len(ages) - rows) >= HOLD_SHARE)


def _first(ages: Array, condition: Array) -> float:
    return float(ages[condition.argmax()]) if condition.any() else math.inf


def _share(condition: Array) -> float:
    return float(condition.mean()) if len(condition) else 0.0


def _quantile(values: Sequence[float], share: float) -> float:
    """The least of `values` that `share` of them do not exceed. It never interpolates, so inf is safe."""
    return sorted(values)[math.ceil(share * len(values)) - 1]
