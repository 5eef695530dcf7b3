"""Planar poses: arrays of (x, y, yaw) in metres and radians, shaped (3,) or (..., 3)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Tuple

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Array = np.ndarray
Velocity = Tuple[float, float]  # m/s ahead, rad/s


def wrap(angle: Any) -> Any:
    """The same angle, or array of angles, in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def compose(frame: ArrayLike, local: ArrayLike) -> Array:
    """The pose `local`, given in `frame`, expressed in the parent of `frame`. Broadcasts."""
    a, b = np.asarray(frame, float), np.asarray(local, float)
    if a.ndim == b.ndim == 1:  # several times a scan, and ten times faster without array operations
        (x, y, yaw), (ahead, aside, turn) = a.tolist(), b.tolist()
        c, s = math.cos(wrap(yaw)), math.sin(wrap(yaw))
        return np.array((x + c * ahead - s * aside, y + s * ahead + c * aside, wrap(yaw + turn)))
    cos, sin = np.cos(a[..., 2]), np.sin(a[..., 2])
    result = a + b
    result[..., 0] = a[..., 0] + cos * b[..., 0] - sin * b[..., 1]
    result[..., 1] = a[..., 1] + sin * b[..., 0] + cos * b[..., 1]
    result[..., 2] = wrap(result[..., 2])
    return result


def between(start: ArrayLike, end: ArrayLike) -> Array:
    """The pose `end` as seen from `start`, so that compose(start, between(start, end)) is `end`."""
    a = np.asarray(start, float)
    gap = np.asarray(end, float) - a
    if gap.ndim == 1:
        (dx, dy, turn), yaw = gap.tolist(), wrap(float(a[2]))
        c, s = math.cos(yaw), math.sin(yaw)
        return np.array((c * dx + s * dy, c * dy - s * dx, wrap(turn)))
    cos, sin = np.cos(a[..., 2]), np.sin(a[..., 2])
    result = np.empty_like(gap)
    result[..., 0] = cos * gap[..., 0] + sin * gap[..., 1]
    result[..., 1] = cos * gap[..., 1] - sin * gap[..., 0]
    result[..., 2] = wrap(gap[..., 2])
    return result


def inverse(pose: ArrayLike) -> Array:
    """The parent frame as seen from `pose`."""
    return between(pose, np.zeros(3))


def from_frame(frame: Array, points: Any) -> Any:
    """The `points`, complex numbers x + iy given in `frame`, in the parent of `frame`. Broadcasts."""
    return frame[..., 0] + 1j * frame[..., 1] + np.exp(1j * frame[..., 2]) * points


def to_frame(frame: Array, points: Any) -> Any:
    """The inverse of `from_frame`."""
    return (points - frame[..., 0] - 1j * frame[..., 1]) * np.exp(-1j * frame[..., 2])


def quaternion_yaw(x: float, y: float, z: float, w: float) -> float:
    """The heading of a rotation's x axis in the horizontal plane."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def is_upside_down(x: float, y: float, z: float, w: float) -> bool:
    """Whether a rotation turns the z axis towards the floor."""
    return x * x + y * y > z * z + w * w
