"""What changed between two sweeps of one laser, beyond what the robot's motion explains. No map is needed.

Each sweep is tested for returns inside the other's free space (visibility-based change detection).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from krp_localization.geometry import Array
from krp_localization.laser.sweep import Sweep, range_tolerance, seen_from

UNSEEN = 0
SAME = 1
NEARER = 2
FURTHER = 3
SETTLE_S = 2.0  # an object that stands still for this long counts as static
_ACTIVE_SHARE = 0.15  # if this share of the dynamic returns has moved again, all of them stay dynamic
_STRIDE_M = 0.5  # a return this near to a moving object belongs to it


class View(NamedTuple):
    """A sweep, and `dynamic_s` (n,): the seconds for which each return still counts as a moving object.

    It is positive for a return that appeared in open space, negative as that time runs out, and otherwise zero.
    """

    sweep: Sweep
    dynamic_s: Array

    @property
    def settled(self) -> Array:
        """Which beams (n,) ended on something that stays where it is."""
        return self.sweep.returned & (self.dynamic_s <= 0)

    @property
    def dynamic_share(self) -> float:
        """The share of the returns that come from things that move."""
        return np.count_nonzero(self.dynamic_s > 0) / np.count_nonzero(self.sweep.returned)

    @property
    def is_crowded(self) -> bool:
        """Whether most of the view moves, so that it says little about the robot's own motion or place."""
        return self.dynamic_share > 0.5


class Change(NamedTuple):
    """Of the surface that both sweeps could see, the shares that `appeared` in open space and that `vanished`.

    What was known to move counts for neither. `overlap` is the share of all surface that both could see.
    `labels` (n,) say how each of the newer sweep's returns lies to the older sweep, and `dynamic_s` is as in `View`.
    """

    appeared: float
    vanished: float
    overlap: float
    labels: Array
    dynamic_s: Array

    @property
    def share(self) -> float:
        """All that changed."""
        return self.appeared + self.vanished


def compare(older: View, newer: Sweep, motion: Array, seconds: float, blur: float) -> Change:
    """The change from `older` to `newer`, had the base made `motion` in `seconds`. Bearings may be `blur` rad off."""
    return Change(*_compare(*older.sweep[:5], older.dynamic_s, *newer[:5], motion, seconds, blur))


@njit(cache=True, nogil=True, error_model="numpy")
def _compare(
    old_ranges: Array,
    old_returned: Array,
    old_points: Array,
    old_widths: Array,
    old_fan: Array,
    old_dynamic_s: Array,
    ranges: Array,
    returned: Array,
    points: Array,
    widths: Array,
    fan: Array,
    motion: Array,
    seconds: float,
    blur: float,
) -> tuple[float, float, float, Array, Array]:
    labels = np.zeros(len(ranges), np.uint8)
    dynamic_s = np.zeros(len(ranges))
    cos = math.cos(motion[2])
    sin = math.sin(motion[2])
    is_at_rest = abs(motion[0]) + abs(motion[1]) + abs(motion[2]) < range_tolerance(0.0)
    appeared = vanished = same = moved_again = dynamic = 0.0
    for k in range(len(ranges)):
        if not returned[k]:
            continue
        x = points[k, 0]
        y = points[k, 1]
        beam, reach = seen_from(old_fan, motion[0] + cos * x - sin * y, motion[1] + sin * x + cos * y)
        labels[k] = label(old_ranges, old_fan, beam, reach, blur)
        if labels[k] == UNSEEN:
            continue
        gap = abs(reach - old_ranges[beam])
        if old_dynamic_s[beam] > 0:
            # From a robot at rest, a sway of some centimetres shows.
            slope = abs(old_ranges[beam + 1] - old_ranges[beam - 1]) if 0 < beam < len(old_ranges) - 1 else np.inf
            has_swayed = is_at_rest and gap > range_tolerance(reach) / 2 + slope
            dynamic += widths[k]
            moved_again += widths[k] * (labels[k] != SAME or has_swayed)
        if old_dynamic_s[beam] > 0 and gap < _STRIDE_M:
            dynamic_s[k] = old_dynamic_s[beam] - seconds
        elif labels[k] == NEARER:
            dynamic_s[k] = SETTLE_S
            appeared += widths[k]
        elif labels[k] == SAME:
            same += widths[k]
    is_new = returned & (labels != SAME)
    _grow_dynamic(dynamic_s, ranges, is_new)
    if np.count_nonzero(dynamic_s > 0) > np.count_nonzero(returned) / 2:  # in a crowd, new returns are people too
        dynamic_s[is_new & (dynamic_s == 0)] = dynamic_s.max()
    if moved_again > _ACTIVE_SHARE * dynamic:
        dynamic_s[dynamic_s != 0] = SETTLE_S
    for k in range(len(old_ranges)):
        if old_returned[k] and old_dynamic_s[k] <= 0:
            x = old_points[k, 0] - motion[0]
            y = old_points[k, 1] - motion[1]
            beam, reach = seen_from(fan, cos * x + sin * y, cos * y - sin * x)
            old_label = label(ranges, fan, beam, reach, blur)
            vanished += old_widths[k] * (old_label == NEARER)
            same += old_widths[k] * (old_label == SAME)
    shared = appeared + vanished + same + 1e-9
    return appeared / shared, vanished / shared, shared / (widths.sum() + old_widths.sum()), labels, dynamic_s


@njit(cache=True, nogil=True)
def _grow_dynamic(dynamic_s: Array, ranges: Array, is_new: Array) -> None:
    """A new return that adjoins a moving object is part of it."""
    for step in (1, -1):
        for k in np.arange(len(ranges))[::step][1:]:
            if is_new[k] and dynamic_s[k] == 0 and abs(ranges[k] - ranges[k - step]) < range_tolerance(ranges[k]):
                dynamic_s[k] = dynamic_s[k - step]


@njit(cache=True, nogil=True, inline="always")
def label(ranges: Array, fan: Array, beam: int, reach: float, blur: float) -> int:
    """How a point at `reach` along `beam` lies to what the sweep of `ranges` saw thereabouts."""
    if beam >= len(ranges) or not ranges[beam] > 0:
        return UNSEEN
    spread = 1 + int(min(range_tolerance(0.0) / reach + blur, 0.3) / abs(fan[3]))
    low = np.inf
    high = -np.inf
    before = False
    after = False
    for other in range(max(0, beam - spread), min(len(ranges), beam + spread + 1)):
        if ranges[other] > 0:
            low = min(low, ranges[other])
            high = max(high, ranges[other])
            before = before or other < beam
            after = after or other > beam
    if not (before and after):
        return UNSEEN
    if reach < low - range_tolerance(reach):
        return NEARER
    return FURTHER if reach > high + range_tolerance(reach) else SAME
