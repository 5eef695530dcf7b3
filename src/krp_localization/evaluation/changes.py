"""Finding what has changed on the map while a run is replayed."""

from __future__ import annotations

from typing import Iterable, Iterator

from krp_localization.changes.finder import ChangeFinder
from krp_localization.estimate import Estimate, Localizer, State
from krp_localization.evaluation.replay import Replay, answers, replay
from krp_localization.events import LaserScan, WifiScan


def replay_with_finder(
    finder: ChangeFinder, localizer: Localizer, events: Iterable[LaserScan | WifiScan], replayer: Replay = replay
) -> Iterator[Estimate]:
    """The estimates that `replayer` gives. `finder` gets each scan, and its pose while that is trusted."""
    for scan, estimate, best in answers(localizer, events, replayer):
        finder.on_scan(scan, best.pose if estimate.state is State.LOCALIZED else None, best.floor)
        yield estimate
