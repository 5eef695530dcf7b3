"""Key scans, and how well a motion explains the view's change since one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from krp_localization.geometry import Array
from krp_localization.laser.alignment import align, surfaces
from krp_localization.laser.change import Change, View, compare
from krp_localization.laser.sweep import Sweep

UNMEASURED = np.array([0.1, 0.1]) ** 2  # variances of a motion that the wheels did not measure
APPEARED_WEIGHT = 0.15  # what appears while nothing vanishes is most often a person, and counts this much
_NO_OVERLAP_CHANGE = 0.15  # the least scene change of two scans that have nothing to compare
_LEAST_OVERLAP = 0.15


class KeyScan:
    """A scan that later ones are matched against, with the corrected odometry `pose` and the wheels' own `odom`."""

    def __init__(self, t: float, pose: Array, odom: Array, view: View) -> None:
        self.t = t
        self.pose = pose
        self.odom = odom
        self.view = view
        self.lines = surfaces(view)
        self.is_crowded = view.is_crowded


class Match(NamedTuple):
    """A `motion` (3,) since a key scan, the `variance` of its position, and the `change` that it leaves."""

    motion: Array
    variance: float
    change: Change

    @property
    def misfit(self) -> float:
        """The share of the view that the motion does not explain. One that leaves nothing to compare explains none."""
        return self.change.share if self.change.overlap > _LEAST_OVERLAP else 1.0

    @property
    def scene_change(self) -> float:
        """The share of the view that changed in a way that suggests another place, and not a passer-by."""
        appeared = self.change.appeared
        vanished = self.change.vanished
        share = vanished + min(appeared, APPEARED_WEIGHT * appeared + 2 * vanished)
        return share if self.change.overlap > _LEAST_OVERLAP else max(share, _NO_OVERLAP_CHANGE)


class NewScan(NamedTuple):
    """The newest sweep, its `points` (n, 3) for aligning, and the radians of `blur` in its bearings."""

    t: float
    sweep: Sweep
    points: Array
    blur: float

    @classmethod
    def of(cls, t: float, sweep: Sweep, most_points: int, blur: float) -> NewScan:
        return cls(t, sweep, sweep.thinned(most_points, sweep.returned), blur)

    def match(self, key: KeyScan, guess: Array, variances: Array, stiffness: float = 0.0) -> Match:
        """The best motion near `guess`; `variances` and `stiffness` are as for `align`."""
        motion, variance = align(key.lines, key.view.sweep.fan, self.points, guess, variances, stiffness)
        return Match(motion, variance, compare(key.view, self.sweep, motion, self.t - key.t, self.blur))
