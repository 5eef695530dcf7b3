"""Rigid transforms in space, as plain tuples: numpy and scipy cost more per call than this arithmetic."""

from __future__ import annotations

import math
from typing import Any, Tuple

import numpy as np

from krp_localization.geometry import Array, quaternion_yaw

# x, y, z, then the unit quaternion x, y, z, w.
Transform = Tuple[float, ...]
IDENTITY: Transform = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


def transform(position: Any, rotation: Any) -> Transform | None:
    """The transform of a message's vector and quaternion, or None if they hold NaN or no rotation."""
    return normalised(position.x, position.y, position.z, rotation.x, rotation.y, rotation.z, rotation.w)


def normalised(x: float, y: float, z: float, i: float, j: float, k: float, w: float) -> Transform | None:
    """These numbers with the quaternion scaled to length 1, or None if they are no transform."""
    norm = math.hypot(i, j, k, w)
    if not (norm > 0 and math.isfinite(x + y + z + norm)):
        return None
    return x, y, z, i / norm, j / norm, k / norm, w / norm


def chained(outer: Transform, inner: Transform) -> Transform:
    """`inner`, given in the frame `outer`, expressed in the parent of `outer`."""
    ax, ay, az, ai, aj, ak, aw = outer
    bx, by, bz, bi, bj, bk, bw = inner
    # A unit quaternion (u, w) turns v into v + w c + u x c, where c = 2 u x v.
    cx, cy, cz = 2 * (aj * bz - ak * by), 2 * (ak * bx - ai * bz), 2 * (ai * by - aj * bx)
    return (
        ax + bx + aw * cx + aj * cz - ak * cy,
        ay + by + aw * cy + ak * cx - ai * cz,
        az + bz + aw * cz + ai * cy - aj * cx,
        aw * bi + ai * bw + aj * bk - ak * bj,
        aw * bj - ai * bk + aj * bw + ak * bi,
        aw * bk + ai * bj - aj * bi + ak * bw,
        aw * bw - ai * bi - aj * bj - ak * bk,
    )


def inverted(value: Transform) -> Transform:
    """The parent frame as seen from `value`."""
    x, y, z, i, j, k, w = value
    return chained((0.0, 0.0, 0.0, -i, -j, -k, w), (-x, -y, -z, 0.0, 0.0, 0.0, 1.0))


def interpolated(start: Transform, end: Transform, share: float) -> Transform:
    """The transform `share` of the way from `start` to `end`, turning the short way at a steady rate."""
    dot = start[3] * end[3] + start[4] * end[4] + start[5] * end[5] + start[6] * end[6]
    a, b = 1 - share, share
    position = a * start[0] + b * end[0], a * start[1] + b * end[1], a * start[2] + b * end[2]
    if abs(dot) < 1 - 1e-9:
        angle = math.acos(abs(dot))
        a, b = math.sin(a * angle) / math.sin(angle), math.sin(b * angle) / math.sin(angle)
    b = math.copysign(b, dot)
    return (*position, *[a * start[n] + b * end[n] for n in (3, 4, 5, 6)])


def planar(value: Transform) -> Array:
    """The transform seen from above, as (x, y, yaw)."""
    return np.array((value[0], value[1], quaternion_yaw(*value[3:])))


def spatial(pose: Array) -> Transform:
    """The pose (x, y, yaw) as a transform on the floor."""
    x, y, yaw = map(float, pose)
    return x, y, 0.0, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)
