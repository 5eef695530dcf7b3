"""Scans from many receivers, such as people's phones, of which one hears ten access points where the next hears fifty.

A robot has one receiver, which `Drift` tracks. Here the sensitivity is inferred from each scan's own count.
"""

from __future__ import annotations

import math
from typing import Mapping

import numpy as np

from krp_localization.radio.likelihood import Evidence

_GAMMA_SHAPE = 5.0  # of the gamma prior on a receiver's sensitivity
_FAINT_SHARE = 0.5  # of the access points heard: those that a less sensitive receiver would have missed
_MOST_FACTOR = 3.0


def for_any_receiver(evidence: Mapping[str, Evidence], votes: float, usual_votes: float) -> dict[str, Evidence]:
    """The `evidence`, by floor, of a scan whose readings have `votes` between them, with the receiver marginalized.

    It then matters more which access points are missed than how many. Readings have correlated errors, so a long
    list counts for little more than a short one.
    """
    factor = np.float32(min(math.sqrt(usual_votes / max(votes, 1e-9)), _MOST_FACTOR))
    power = np.float32(_GAMMA_SHAPE + _FAINT_SHARE * votes)
    return {
        name: Evidence(factor * (heard - power * np.log1p((heard - total) / np.float32(_GAMMA_SHAPE))), factor * heard)
        for name, (total, heard) in evidence.items()
    }
