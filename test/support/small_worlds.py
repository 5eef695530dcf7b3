"""Worlds and WiFi fields small enough to solve by hand or on a grid."""

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.radio.field import WifiField

CELL = 0.05
WIDTH, HEIGHT = 8.0, 5.0
FAN = np.linspace(-2.0, 2.0, 60)


def box_room(origin=(0.0, 0.0)):
    """An empty room whose free floor reaches from `origin` to WIDTH and HEIGHT beyond it."""
    cells = np.full((round(HEIGHT / CELL), round(WIDTH / CELL)), FREE, np.int8)
    return OccupancyGrid(np.pad(cells, 1, constant_values=OCCUPIED), CELL, (origin[0] - CELL, origin[1] - CELL))


def box_ranges(pose, angles):
    """Ranges to the middle of the box room's walls, by geometry alone."""
    x, y, yaw = pose
    cos, sin = np.cos(yaw + angles), np.sin(yaw + angles)
    ahead_x = np.where(cos > 0, WIDTH - x, x) + CELL / 2
    ahead_y = np.where(sin > 0, HEIGHT - y, y) + CELL / 2
    return np.minimum(ahead_x / np.maximum(abs(cos), 1e-9), ahead_y / np.maximum(abs(sin), 1e-9))


def box_scan(pose, odom=None, angles=FAN, **fields):
    """The scan of a laser at `pose` in the box room. By default the odometry is perfect."""
    odom = np.array(pose if odom is None else odom, float)
    return LaserScan(0.0, box_ranges(pose, angles), angles, 0.1, 20.0, odom, **fields)


def open_floor(side=20.0):
    return OccupancyGrid(np.full((round(side / 0.1),) * 2, FREE, np.int8), 0.1, (0.0, 0.0))


def gaussian_field(centre, sigma, side=20.0):
    """A WiFi likelihood over `open_floor` that is Gaussian about `centre`."""
    axis = np.arange(0.25, side, 0.5)
    log_likelihood = -0.5 * ((axis - centre[0]) ** 2 + (axis[:, None] - centre[1]) ** 2) / sigma**2
    return WifiField(0.0, log_likelihood, 0.5, (0.0, 0.0), float(log_likelihood.min()))
