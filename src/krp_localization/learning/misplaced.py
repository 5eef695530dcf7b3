"""Finds stretches that were learned at the wrong place, by comparing their WiFi scans with proven ones."""

from __future__ import annotations

import math
from collections import defaultdict
from statistics import median
from typing import Iterable, Sequence

from krp_localization.learning.records import Kind, LearningRecord
from krp_localization.learning.wifi_jumps import difference

_FAR_M = 4.0
_FEWEST_MATCHES = 4
_FAR_SHARE = 0.8  # of a stretch's matches
_MOST_COMPARED = 60  # proven scans, and unproven ones for each of them


def misplaced_stretches(proven: Sequence[LearningRecord], unproven: Iterable[LearningRecord]) -> list[LearningRecord]:
    """A WRONG record for each stretch whose `unproven` scans match `proven` ones that were taken far from them.

    This is nearest-neighbour fingerprint matching, as in RADAR (Bahl and Padmanabhan, 2000). Two scans match if they
    differ less than consecutive proven scans usually do.
    """
    if len(proven) < _FEWEST_MATCHES:
        return []
    by_strongest = defaultdict(list)
    first_numbers: dict[str, int] = {}
    for scan in unproven:
        if scan.floor == proven[0].floor and scan.stretch != proven[0].stretch:
            by_strongest[_strongest(scan)].append(scan)
            first_numbers.setdefault(scan.stretch, scan.number)
    if not first_numbers:
        return []
    stride = 1 + len(proven) // _MOST_COMPARED
    usual_db = median(_difference(one, other) for one, other in zip(proven[::stride], proven[1::stride]))
    distances = defaultdict(list)
    for scan in proven[::stride]:
        for match in _best_matches(scan, by_strongest[_strongest(scan)], usual_db):
            distances[match.stretch].append(math.dist(scan.position, match.position))
    return [
        LearningRecord(Kind.WRONG, stretch, first_numbers[stretch])
        for stretch, each in distances.items()
        if sum(distance > _FAR_M for distance in each) >= max(_FEWEST_MATCHES, _FAR_SHARE * len(each))
    ]


def _best_matches(scan: LearningRecord, others: Sequence[LearningRecord], most_db: float) -> list[LearningRecord]:
    """For each stretch among `others`, its scan that is most like `scan`, if that differs by less than `most_db`."""
    matches = {}
    least_db: dict[str, float] = {}
    for other in others[:: 1 + len(others) // _MOST_COMPARED]:
        db = _difference(scan, other)
        if db < least_db.get(other.stretch, most_db):
            least_db[other.stretch] = db
            matches[other.stretch] = other
    return list(matches.values())


def _strongest(scan: LearningRecord) -> str:
    return scan.addresses[int(scan.levels.argmax())]


def _difference(one: LearningRecord, other: LearningRecord) -> float:
    return difference([one.scan.levels], [other.scan.levels])
