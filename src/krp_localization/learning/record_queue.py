"""Records on their way to the node that has the model, which may be away for a while."""

from __future__ import annotations

import itertools
from collections import deque

from krp_localization.learning.records import Kind, LearningRecord

_MOST_WAITING = 5000  # some hours of driving
_BATCH = 100


class RecordQueue:
    """A record stays until it is `delivered`. When the queue is full, it takes only WRONG records."""

    def __init__(self) -> None:
        self._waiting: deque[LearningRecord] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, record: LearningRecord) -> None:
        """Take the next record."""
        if len(self._waiting) < _MOST_WAITING or record.kind is Kind.WRONG:
            self._waiting.append(record)

    def batch(self) -> list[LearningRecord]:
        """The oldest few."""
        return list(itertools.islice(self._waiting, _BATCH))

    def delivered(self, count: int) -> None:
        """Drop the `count` oldest, which have been saved."""
        for _ in range(count):
            self._waiting.popleft()
