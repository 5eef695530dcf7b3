"""Lessons on their way to the node that has the model, which may be away for a while."""

from __future__ import annotations

import itertools
from collections import deque

from krp_localization.learning.records import Kind, LearningRecord

_MOST_WAITING = 5000  # some hours of driving
_BATCH = 100


class RecordQueue:
    """A lesson stays until it is `delivered`. When the queue is full, it takes only those that take back."""

    def __init__(self) -> None:
        self._waiting: deque[LearningRecord] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, lesson: LearningRecord) -> None:
        """Take the next lesson."""
        if len(self._waiting) < _MOST_WAITING or lesson.kind is Kind.WRONG:
            self._waiting.append(lesson)

    def batch(self) -> list[LearningRecord]:
        """The oldest few."""
        return list(itertools.islice(self._waiting, _BATCH))

    def delivered(self, count: int) -> None:
        """That many of the oldest have been saved."""
        for _ in range(count):
            self._waiting.popleft()
