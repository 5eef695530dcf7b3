"""The search for every place at which the robot may be."""

import numpy as np
from support.lost_robot import SHORT_LASER

from krp_localization.geometry import between
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.navigation.looking.places import possible_places
from krp_localization.recovery.engine import Engine
from krp_localization.simulation.world import World


def corridors(count):
    """Each is 30 m by 2 m, and they lie 2.5 m apart."""
    one = np.pad(np.full((20, 300), FREE, np.int8), ((0, 5), (0, 0)), constant_values=OCCUPIED)
    return OccupancyGrid(np.pad(np.tile(one, (count, 1)), 5, constant_values=OCCUPIED), 0.1, (-0.5, -0.5))


def switched_on(world):
    engine = Engine(world.grid)
    engine.on_scan(SHORT_LASER.scan(world, 1.0, np.array([15.0, 0.8, 0.3]), np.zeros(3), np.random.default_rng(0)))
    return engine


def furthest_gap(poses, truths):
    gaps = between(truths[:, None], poses)
    return np.linalg.norm(gaps, axis=2).min(axis=1).max()


def test_it_has_the_places_that_the_belief_has_no_room_for():
    engine = switched_on(World(corridors(3), access_points=3))
    places = possible_places(engine.model, engine.belief)
    lanes = [(2.5 * n + y, yaw) for n in range(3) for y, yaw in ((0.8, 0.3), (1.2, 0.3 - np.pi))]
    truths = np.array([(x, *lane) for x in np.arange(5, 25, 0.13) for lane in lanes])
    assert furthest_gap(engine.belief.hypotheses.poses, truths) > 1
    assert places.complete
    assert furthest_gap(places.poses, truths) < 0.15


def test_a_mapped_obstacle_that_the_beams_cross_does_not_rule_a_place_out():
    engine = switched_on(World(corridors(2), access_points=3).with_pit(16.0, 0.3, 19.0, 1.7))
    assert furthest_gap(possible_places(engine.model, engine.belief).poses, np.array([[15.0, 0.8, 0.3]])) < 0.15


def test_it_says_when_too_many_places_fit():
    engine = switched_on(World(corridors(40), access_points=3))
    assert not possible_places(engine.model, engine.belief).complete
