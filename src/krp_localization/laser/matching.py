"""Moving Gaussian poses along the odometry and fitting them to the walls, as in an iterated Kalman filter."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from krp_localization.geometry import Array
from krp_localization.laser.alignment import inverted
from krp_localization.laser.walls import Walls

_RETURN_SIGMA_M = 0.08  # far wider than a laser's noise, because neighbouring returns share the map's errors
_OUTLIER_M = 0.1
_CUT = 4.0  # a return has no weight beyond sqrt(_CUT) * _OUTLIER_M from a wall
_FULL_WEIGHT_SHARE = 0.4  # of the returns near walls, for a fit to count in full
_SCALE_ERROR = 0.015
_MOST_STEPS = 8
SLIP_COVARIANCE = np.diag([0.2, 0.2, 0.1]) ** 2
_SLIP_GAIN = 0.08  # a slip must put this share of the returns on the walls,
_SLIP_RETURNS = 2  # and this many more
# A correction is refused if it lowers the log prior by more than the sum of these.
_FREE_COST = 0.5
_COST_PER_GAIN = 0.3  # for each return that it brings onto a wall
_COST_PER_SUPPORT = 0.2  # for each return that ends up on one


def match(walls: Walls, points: Array, poses: Array, covariances: Array) -> tuple[Array, Array]:
    """The most probable poses (n, 3), and their covariances (n, 3, 3), given these priors.

    `points` (m, 3 or more) begin with x and y in the base frame, and the range from which each was measured.
    """
    return _match(walls.nearest, walls.cells, walls.placement, points, poses, covariances)[:2]


def track(walls: Walls, points: Array, poses: Array, covariances: Array) -> tuple[Array, Array]:
    """As `match`, but allowing for the odd slip: a pose leaves its prior if that puts far more on the walls."""
    both = np.concatenate([poses, poses]), np.concatenate([covariances, covariances + SLIP_COVARIANCE])
    fitted, shrunk, support = _match(walls.nearest, walls.cells, walls.placement, points, *both)
    count = len(poses)
    chosen = np.arange(count) + count * (support[count:] > support[:count] + _SLIP_GAIN * len(points) + _SLIP_RETURNS)
    return fitted[chosen], shrunk[chosen]


@njit(cache=True, nogil=True)
def predict(poses: Array, covariances: Array, motion: Array, variances: Array) -> tuple[Array, Array]:
    """Poses (n, 3) and covariances (n, 3, 3) after `motion`, whose position and yaw have `variances` (2,)."""
    moved = poses.copy()
    grown = covariances.copy()
    for i in range(len(poses)):
        cos = math.cos(poses[i, 2])
        sin = math.sin(poses[i, 2])
        dx = cos * motion[0] - sin * motion[1]
        dy = sin * motion[0] + cos * motion[1]
        moved[i, 0] += dx
        moved[i, 1] += dy
        moved[i, 2] = (poses[i, 2] + motion[2] + math.pi) % math.tau - math.pi
        lever = (-dy, dx, 0.0)
        ahead = (dx, dy, 0.0)
        old = covariances[i]
        # A wrong wheel size errs the same way all along, so its error adds to the deviation and not to the variance.
        squared = dx * dx + dy * dy + 1e-12
        along = max(dx * dx * old[0, 0] + 2 * dx * dy * old[0, 1] + dy * dy * old[1, 1], 0.0) / squared
        stretch = 2 * _SCALE_ERROR * math.sqrt(along / squared) + _SCALE_ERROR**2
        for a in range(3):
            for b in range(3):
                grown[i, a, b] += lever[a] * old[2, b] + lever[b] * old[a, 2] + lever[a] * lever[b] * old[2, 2]
                grown[i, a, b] += stretch * ahead[a] * ahead[b]
            grown[i, a, a] += variances[a // 2]
    return moved, grown


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _match(
    nearest: Array, cells: Array, placement: Array, points: Array, poses: Array, covariances: Array
) -> tuple[Array, Array, Array]:
    """Gauss-Newton on point-to-line distances, with Tukey's weights that narrow step by step."""
    fitted = poses.copy()
    shrunk = covariances.copy()
    supports = np.zeros(len(poses))
    left = placement[0]
    bottom = placement[1]
    resolution = placement[2]
    height, width = nearest.shape
    narrow = _OUTLIER_M**2 + resolution**2
    for i in range(len(poses)):
        prior = covariances[i]
        p = c = inverted(prior[0, 0], prior[0, 1], prior[0, 2], prior[1, 1], prior[1, 2], prior[2, 2])
        slack_xy = min(prior[0, 0] + prior[1, 1], 0.04)
        slack_yaw = 2 * prior[2, 2]
        x = poses[i, 0]
        y = poses[i, 1]
        yaw = poses[i, 2]
        first_support = support = 0.0
        for step in range(_MOST_STEPS):
            support = 0.0
            cos = math.cos(yaw)
            sin = math.sin(yaw)
            xx = xy = xt = yy = yt = tt = gx = gy = gt = near = 0.0
            for k in range(len(points)):
                ahead = points[k, 0]
                aside = points[k, 1]
                reach = points[k, 2]
                ax = cos * ahead - sin * aside
                ay = sin * ahead + cos * aside
                column = (x + ax - left) / resolution
                row = (y + ay - bottom) / resolution
                if not (0 <= row < height and 0 <= column < width):
                    continue
                wall = nearest[int(row), int(column)]
                if wall < 0:
                    continue
                dx = x + ax - cells[wall, 0]
                dy = y + ay - cells[wall, 1]
                squared = dx * dx + dy * dy
                nx = cells[wall, 2]
                ny = cells[wall, 3]
                residual = nx * dx + ny * dy
                if (nx == 0 and ny == 0) or squared - residual * residual > 4 * resolution * resolution:
                    residual = math.sqrt(squared) + 1e-9  # a post, a corner, or past the end of a wall
                    nx = dx / residual
                    ny = dy / residual
                support += max(1 - squared / (_CUT * narrow), 0.0) ** 3
                scale = narrow + slack_xy + slack_yaw * reach * reach
                tukey = max(1 - squared / (_CUT * scale), 0.0) ** 3
                near += tukey
                weight = tukey / (_RETURN_SIGMA_M**2 + (0.01 * reach) ** 2)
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
            if step == 0:
                first_support = support
            # Where few returns lie near a wall, most of those do so by chance.
            w = min(near / (_FULL_WEIGHT_SHARE * len(points) + 1e-9), 1.0) ** 3
            ex = x - poses[i, 0]
            ey = y - poses[i, 1]
            et = yaw - poses[i, 2]
            gx = w * gx + p[0] * ex + p[1] * ey + p[2] * et
            gy = w * gy + p[1] * ex + p[3] * ey + p[4] * et
            gt = w * gt + p[2] * ex + p[4] * ey + p[5] * et
            c = inverted(w * xx + p[0], w * xy + p[1], w * xt + p[2], w * yy + p[3], w * yt + p[4], w * tt + p[5])
            ex = c[0] * gx + c[1] * gy + c[2] * gt
            ey = c[1] * gx + c[3] * gy + c[4] * gt
            et = c[2] * gx + c[4] * gy + c[5] * gt
            x -= ex
            y -= ey
            yaw -= et
            if step >= 2 and ex * ex + ey * ey + 9 * et * et < 0.01**2:
                break
            slack_xy = 0.4 * slack_xy
            slack_yaw = 0.4 * slack_yaw
        # The wide early weights can drag a pose a long way to put a bit of clutter on a wall.
        ex = x - poses[i, 0]
        ey = y - poses[i, 1]
        et = yaw - poses[i, 2]
        cost = (p[0] * ex * ex + p[3] * ey * ey + p[5] * et * et) / 2 + p[1] * ex * ey + (p[2] * ex + p[4] * ey) * et
        if cost > _FREE_COST + _COST_PER_GAIN * max(support - first_support, 0.0) + _COST_PER_SUPPORT * support:
            supports[i] = first_support
            continue
        supports[i] = support
        fitted[i, 0] = x
        fitted[i, 1] = y
        fitted[i, 2] = (yaw + math.pi) % math.tau - math.pi
        full = (c[0], c[1], c[2], c[1], c[3], c[4], c[2], c[4], c[5])
        for entry in range(9):
            shrunk[i, entry // 3, entry % 3] = full[entry]
    return fitted, shrunk, supports
