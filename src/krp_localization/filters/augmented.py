"""Augmented MCL's trigger: a fast average of the measurement likelihood that falls below a slow one."""

from __future__ import annotations

_MOST_FRESH = 0.9
# The averages start from one reading this likely. Else a filter that was wrong from the start would see no fall.
_FAIR_FIT = 0.1


class LikelihoodAverages:
    """`slow_rate` and `fast_rate` are the shares by which each update pulls its average; a slow rate of 0 is off."""

    def __init__(self, slow_rate: float, fast_rate: float) -> None:
        self._slow_rate, self._fast_rate = slow_rate, fast_rate
        self._slow = self._fast = _FAIR_FIT
        self._updates = 1

    def add(self, likelihood: float) -> None:
        """Take the mean likelihood of a measurement over the particles."""
        self._updates += 1
        # Plain means at first: the slow average would need 1 / rate updates to learn what is usual.
        self._slow += max(self._slow_rate, 1 / self._updates) * (likelihood - self._slow)
        self._fast += max(self._fast_rate, 1 / self._updates) * (likelihood - self._fast)

    @property
    def fresh_share(self) -> float:
        """The chance that a particle is drawn afresh: max(0, 1 - fast / slow), but never all of them."""
        if not (self._slow_rate and self._slow):
            return 0.0
        return min(max(0.0, 1 - self._fast / self._slow), _MOST_FRESH)
