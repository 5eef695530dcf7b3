"""The moments that a report shows, packed small."""

from __future__ import annotations

import base64
import math
from typing import Any, Generic, TypeVar

import numpy as np

from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan
from krp_localization.geometry import Array, compose
from krp_localization.grid import OccupancyGrid

_POINTS, HYPOTHESES = 120, 60  # shown in a frame
_REASON_CHARACTERS = 300

Item = TypeVar("Item")


class EvenSample(Generic[Item]):
    """Every `stride`-th of the items offered. The stride doubles whenever their sizes in bytes exceed `budget`."""

    def __init__(self, budget: int) -> None:
        self._budget, self._stride, self._offered, self._used = budget, 1, -1, 0
        self._kept: list[tuple[Item, int]] = []

    @property
    def items(self) -> list[Item]:
        return [item for item, _ in self._kept]

    def wants_next(self) -> bool:
        """Count one more item, and say whether to `add` it. The others need never be made."""
        self._offered += 1
        return self._offered % self._stride == 0

    def add(self, item: Item, size: int) -> None:
        self._kept.append((item, size))
        self._used += size
        while self._used > self._budget and len(self._kept) > 1:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
            self._used = sum(size for _, size in self._kept)


def frame(grid: OccupancyGrid, scan: LaserScan, estimate: Estimate) -> dict[str, Any]:
    """One moment, as run_report.js reads it. `grid` is the map of the estimate's floor."""
    looking = "" if estimate.velocity is None else "looking around: "
    return {
        "pose": [rounded(value, 3) for value in estimate.pose],
        "state": estimate.state.value,
        "reason": looking + estimate.reason[:_REASON_CHARACTERS],
        "fit": rounded(estimate.laser_fit, 2),
        "count": len(estimate.hypotheses),
        "elsewhere": sum(floor != estimate.floor for floor in estimate.hypothesis_floors),
        "points": _packed(np.clip(100 * returns(scan)[:, :2], -32767, 32767), "<i2"),
        "cloud": _packed(_cloud(grid, estimate), "<u2"),
    }


def rounded(value: float, digits: int) -> float | None:
    """A number for JSON, which has no NaN and no infinity."""
    return round(float(value), digits) if math.isfinite(value) else None


def returns(scan: LaserScan) -> Array:
    """Some of the scan's returns, as poses (k, 3) in the base frame."""
    beams = np.flatnonzero((scan.ranges > max(scan.range_min, 0)) & (scan.ranges < scan.range_max))
    beams = beams[np.linspace(0, len(beams) - 1, min(len(beams), _POINTS)).astype(int)]
    ranges, angles = scan.ranges[beams], scan.angles[beams]
    local = np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles), np.zeros(len(beams))])
    return compose(scan.mount, local)


def _cloud(grid: OccupancyGrid, estimate: Estimate) -> Array:
    """Some hypotheses (k, 3) of its floor: x and y as 16-bit shares of the map, then bytes of heading and weight."""
    poses = estimate.hypotheses
    weights = estimate.weights if len(estimate.weights) == len(poses) else np.ones(len(poses))
    strongest = weights.max(initial=0) or 1
    if estimate.hypothesis_floors:
        is_here = np.array(estimate.hypothesis_floors) == estimate.floor
        poses, weights = poses[is_here], weights[is_here]
    # The heaviest, and a spread of the rest, so that a wide cloud of equal particles still looks wide.
    order = np.argsort(-weights, kind="stable")
    if len(order) > HYPOTHESES:
        half = HYPOTHESES // 2
        order = np.append(order[:half], order[np.linspace(half, len(order) - 1, half).astype(int)])
    left, right, bottom, top = grid.extent
    shares = (poses[order, :2] - (left, bottom)) / (right - left, top - bottom)
    headings = np.round(np.nan_to_num(poses[order, 2]) / math.tau * 256) % 256
    strengths = np.round(255 * np.nan_to_num(weights[order] / strongest))
    on_map = ((shares >= 0) & (shares <= 1)).all(axis=1)
    return np.column_stack([65535 * shares, 256 * headings + strengths])[on_map]


def _packed(numbers: Array, dtype: str) -> str:
    return base64.b64encode(np.round(np.nan_to_num(numbers)).astype(dtype).tobytes()).decode()
