"""An office of eight equal rooms, and a way to run the engine through scripted events in it."""

from functools import lru_cache
from types import SimpleNamespace

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import wrap
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.radio.training import train
from krp_localization.simulation.office import office
from krp_localization.simulation.world import World

HALL = np.array([1.8, 5.0, -1.4])  # facing the counter, which no other place has
ROOM = np.array([5.0, 9.3, 0.5])
TWIN_ROOM = ROOM + np.array([12.0, 0.0, 0.0])


@lru_cache(maxsize=None)
def world(clutter=0.0, vanished=0.0):
    return World(office(rooms=4), clutter=clutter, vanished=vanished)


@lru_cache(maxsize=None)
def radio_map():
    return train(world().survey(), world().grid)


def another_building():
    """A round hall with pillars."""
    x, y = np.meshgrid(*2 * [np.arange(-7, 7, 0.05)])
    solid = (np.hypot(x, y) > 6.5) | (np.hypot((x + 1.3) % 3.1 - 1.55, (y + 0.4) % 3.7 - 1.85) < 0.45)
    return World(OccupancyGrid(np.where(solid, OCCUPIED, FREE).astype(np.int8), 0.05, (100.0, 100.0)), seed=7)


def watch(localizer, robot, events):
    """Feed one of the robot's motions to `localizer`, and compare each answer with the truth."""
    estimates, gaps = [], []
    for event in events:
        if isinstance(event, LaserScan):
            estimates.append(localizer.on_scan(event))
            gaps.append(estimates[-1].pose - robot.pose)
        else:
            localizer.on_wifi(event)
    gaps = np.array(gaps)
    errors, states = np.hypot(gaps[:, 0], gaps[:, 1]), np.array([estimate.state.value for estimate in estimates])
    right, trusted = (errors < 0.5) & (np.abs(wrap(gaps[:, 2])) < 0.25), states == "localized"
    return SimpleNamespace(
        estimates=estimates, errors=errors, states=states, right=right, trusted=trusted, misled=trusted & (errors > 1)
    )
