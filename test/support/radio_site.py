"""A simulated office with a survey and its radio map, trained once for all the tests that need one."""

from functools import lru_cache

import numpy as np

from krp_localization.radio.training import train
from krp_localization.simulation.office import office
from krp_localization.simulation.wifi import Receiver
from krp_localization.simulation.world import World


@lru_cache(maxsize=None)
def trained_office():
    """The world (19 m by 12 m), its survey and its radio map. Leave all three unchanged."""
    world = World(office(4), access_points=24)
    survey = world.survey()
    return world, survey, train(survey, world.grid)


def scans_at(world, positions, seed=1, **receiver):
    """A scan at each of `positions` (n, 2), 4 s apart, by a `Receiver(**receiver)`."""
    rng = np.random.default_rng(seed)
    return [Receiver(**receiver).scan(world.access_points, 4.0 * k, xy, rng) for k, xy in enumerate(positions)]


def random_places(world, count, seed=1):
    return np.random.default_rng(seed).choice(world.routes.places, count)
