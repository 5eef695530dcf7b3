"""Finding a stretch that was learned at the wrong place, once the robot is proven to be where it really drove."""

from __future__ import annotations

import math
from collections import defaultdict
from statistics import median
from typing import Iterable, Sequence

from krp_localization.learning.records import Kind, LearningRecord
from krp_localization.learning.wifi_jumps import difference

_FAR_M = 4.0
_FEWEST, _FAR_SHARE = 4, 0.8  # of a stretch's echoes
_MOST_COMPARED = 60  # proven scans, and others for each of them


def refuted(proven: Sequence[LearningRecord], unproven: Iterable[LearningRecord]) -> list[LearningRecord]:
    """The lessons that take back those stretches of the `unproven` scans that heard the `proven` ones elsewhere.

    An echo is a scan that sounds more like a proven one than its own neighbours in time do.
    """
    if len(proven) < _FEWEST:
        return []
    by_loudest = defaultdict(list)
    firsts: dict[str, int] = {}
    for scan in unproven:
        if scan.floor == proven[0].floor and scan.stretch != proven[0].stretch:
            by_loudest[_loudest(scan)].append(scan)
            firsts.setdefault(scan.stretch, scan.number)
    if not firsts:
        return []
    stride = 1 + len(proven) // _MOST_COMPARED
    usual = median(_apart(one, other) for one, other in zip(proven[::stride], proven[1::stride]))
    distances = defaultdict(list)
    for scan in proven[::stride]:
        others = by_loudest[_loudest(scan)]
        nearest: dict[str, tuple[float, float]] = {}
        for other in others[:: 1 + len(others) // _MOST_COMPARED]:
            if (apart := _apart(scan, other)) < nearest.get(other.stretch, (usual,))[0]:
                nearest[other.stretch] = apart, math.dist(scan.position, other.position)
        for stretch, (_, distance) in nearest.items():
            distances[stretch].append(distance)
    return [
        LearningRecord(Kind.WRONG, stretch, firsts[stretch])
        for stretch, each in distances.items()
        if sum(distance > _FAR_M for distance in each) >= max(_FEWEST, _FAR_SHARE * len(each))
    ]


def _loudest(scan: LearningRecord) -> str:
    return scan.addresses[int(scan.levels.argmax())]


def _apart(one: LearningRecord, other: LearningRecord) -> float:
    return difference([one.scan.levels], [other.scan.levels])
