"""The motion between two sweeps, by point-to-line ICP (Censi, 2008) with a prior and Tukey's weights.

A point is paired with the line of the beam that points at it (projective association), so there is no search.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.geometry import Array
from krp_localization.laser.change import View
from krp_localization.laser.sweep import range_tolerance, seen_from

_PATCH_M = 0.2  # a surface's direction is taken from the returns this near
_STEPS = 10


def surfaces(view: View) -> Array:
    """For each beam, the line (n, 4) that it ended on: a point and the normal. The normal is zero without one."""
    return _surfaces(view.sweep.points, view.sweep.ranges, view.settled, view.sweep.fan)


@njit(cache=True, nogil=True, error_model="numpy")
def _surfaces(points: Array, ranges: Array, chosen: Array, fan: Array) -> Array:
    lines = np.zeros((len(ranges), 4))
    for k in range(len(ranges)):
        if not chosen[k]:
            continue
        radius = _PATCH_M + 3 * ranges[k] * abs(fan[3])
        spread = int(min(radius / ranges[k], 0.5) / abs(fan[3])) + 1
        stride = 1 + spread // 8
        n = x = y = xx = xy = yy = 0.0
        for other in range(max(k % stride, k - spread // stride * stride), min(len(ranges), k + spread + 1), stride):
            dx = points[other, 0] - points[k, 0]
            dy = points[other, 1] - points[k, 1]
            if chosen[other] and dx * dx + dy * dy < radius * radius:
                n += 1
                x += dx
                y += dy
                xx += dx * dx
                xy += dx * dy
                yy += dy * dy
        xx -= x * x / n
        xy -= x * y / n
        yy -= y * y / n
        if n >= 3 and math.hypot(xx - yy, 2 * xy) > 0.7 * (xx + yy):
            along = 0.5 * math.atan2(2 * xy, xx - yy)
            lines[k] = points[k, 0] + x / n, points[k, 1] + y / n, -math.sin(along), math.cos(along)
    for k in range(1, len(ranges)):
        if not ranges[k] > 0:  # a failed beam most likely met the same surface as its neighbour
            lines[k] = lines[k - 1]
    return lines


@njit(cache=True, nogil=True, error_model="numpy")
def align(
    lines: Array, fan: Array, points: Array, guess: Array, variances: Array, stiffness: float
) -> tuple[Array, float]:
    """The motion (3,) that puts `points` (n, 3) on the `lines` of the older sweep with `fan`, and the variance of its
    position. `guess` has `variances` (2,) in position and heading, and decides where the surfaces do not.

    Rough walls seem to constrain the motion along them, but that is noise. So the share `stiffness` of the surfaces'
    information is added to the prior's.
    """
    motion = guess.copy()
    slack_xy = 4 * variances[0]
    slack_yaw = 4 * variances[1]
    variance = variances[0]
    for step in range(_STEPS):
        xx = xy = xt = yy = yt = tt = gx = gy = gt = 0.0
        cos = math.cos(motion[2])
        sin = math.sin(motion[2])
        for k in range(len(points)):
            ax = cos * points[k, 0] - sin * points[k, 1]
            ay = sin * points[k, 0] + cos * points[k, 1]
            beam, reach = seen_from(fan, motion[0] + ax, motion[1] + ay)
            if beam >= len(lines):
                continue
            dx = motion[0] + ax - lines[beam, 0]
            dy = motion[1] + ay - lines[beam, 1]
            nx = lines[beam, 2]
            ny = lines[beam, 3]
            residual = nx * dx + ny * dy
            noise = range_tolerance(reach) ** 2
            scale = noise + slack_xy + slack_yaw * reach * reach
            if dx * dx + dy * dy > 9 * scale:
                continue
            weight = max(1 - residual * residual / scale, 0.0) ** 2 * 4 / noise  # the tolerance is two sigmas
            nt = ny * ax - nx * ay
            wx = weight * nx
            wy = weight * ny
            wt = weight * nt
            xx += wx * nx
            xy += wx * ny
            xt += wx * nt
            yy += wy * ny
            yt += wy * nt
            tt += wt * nt
            gx += wx * residual
            gy += wy * residual
            gt += wt * residual
        prior_xy = 1 / variances[0] + stiffness * (xx + yy)
        prior_yaw = 1 / variances[1]
        gx += prior_xy * (motion[0] - guess[0])
        gy += prior_xy * (motion[1] - guess[1])
        gt += prior_yaw * (motion[2] - guess[2])
        c = inverted(xx + prior_xy, xy, xt, yy + prior_xy, yt, tt + prior_yaw)
        ex = c[0] * gx + c[1] * gy + c[2] * gt
        ey = c[1] * gx + c[3] * gy + c[4] * gt
        et = c[2] * gx + c[4] * gy + c[5] * gt
        motion[0] -= ex
        motion[1] -= ey
        motion[2] -= et
        c = inverted(xx + 1 / variances[0], xy, xt, yy + 1 / variances[0], yt, tt + prior_yaw)
        variance = max(c[0], c[3])
        if step and ex * ex + ey * ey + 9 * et * et < 1e-5 and slack_xy + 9 * slack_yaw < 0.01:
            break
        slack_xy = slack_xy / 2
        slack_yaw = slack_yaw / 2
    return motion, variance


@njit(cache=True, nogil=True, inline="always")
def inverted(xx: float, xy: float, xt: float, yy: float, yt: float, tt: float) -> tuple[float, ...]:
    """The upper triangle of a symmetric 3 x 3 matrix's inverse, from its own."""
    a = yy * tt - yt * yt
    b = xt * yt - xy * tt
    c = xy * yt - xt * yy
    k = 1 / (xx * a + xy * b + xt * c)
    return a * k, b * k, c * k, (xx * tt - xt * xt) * k, (xy * xt - xx * yt) * k, (xx * yy - xy * xy) * k
