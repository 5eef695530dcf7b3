"""Feeding recorded or simulated events to a localizer."""

from __future__ import annotations

from itertools import tee
from typing import Callable, Iterable, Iterator, Union

import numpy as np

from krp_localization.estimate import Estimate, Localizer
from krp_localization.events import LaserScan, WifiScan
from krp_localization.formats.tracks import Track

Replay = Callable[[Localizer, Iterable[Union[LaserScan, WifiScan]]], Iterator[Estimate]]


def replay(localizer: Localizer, events: Iterable[LaserScan | WifiScan]) -> Iterator[Estimate]:
    """An estimate for each laser scan, given before the next event is read."""
    for event in events:
        if isinstance(event, WifiScan):
            localizer.on_wifi(event)
        else:
            yield localizer.on_scan(event)


def answers(
    localizer: Localizer, events: Iterable[LaserScan | WifiScan], replayer: Replay = replay
) -> Iterator[tuple[LaserScan, Estimate, Estimate]]:
    """Each laser scan, the estimate that `replayer` gives for it, and the `best_of` that."""
    events, copies = tee(events)
    scans = (event for event in copies if not isinstance(event, WifiScan))
    for estimate, scan in zip(replayer(localizer, events), scans):
        yield scan, estimate, best_of(localizer, estimate)


def best_of(localizer: Localizer, estimate: Estimate) -> Estimate:
    """Beside a localizer, the engine's own estimate behind the latest `estimate`. Otherwise that itself."""
    best = getattr(localizer, "best", None)
    return best if best is not None and best.t == estimate.t else estimate


def track_of(estimates: Iterable[Estimate]) -> Track:
    """The times, poses, states and floors of `estimates`. Their hypotheses are dropped, to save memory."""
    rows, states, floors = [], [], []
    for estimate in estimates:
        rows.append((estimate.t, *estimate.pose.tolist()))
        states.append(estimate.state)
        floors.append(estimate.floor)
    table = np.array(rows, float).reshape(-1, 4)
    return Track(table[:, 0], table[:, 1:], states, np.array(floors, str) if any(floors) else None)
