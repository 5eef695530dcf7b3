import numpy as np
import pytest
from scipy.spatial import cKDTree

from krp_localization.errors import KrpError
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.simulation.office import ROOM_WIDTH_M, office
from krp_localization.simulation.world import World

AROUND = np.linspace(-np.pi, np.pi, 90)


def test_ten_wings_are_ten_times_the_floor():
    small, large = ((office(3, wings).cells == FREE).sum() for wings in (1, 10))
    assert large / small == pytest.approx(10, rel=0.01)  # the hall has end walls only once


def test_a_look_alike_is_the_same_spot_in_another_room():
    world, pose = World(office(4)), np.array([5.93, 10.07, 1.0])
    twin = world.look_alike(pose)
    assert np.allclose(twin - pose, (2 * ROOM_WIDTH_M, 0, 0)) or np.allclose(twin - pose, (3 * ROOM_WIDTH_M, 0, 0))
    views = world.ranges(np.array([pose, twin]), AROUND, 4.0)
    assert np.allclose(*views, atol=0.02)  # rays advance by a fifth of a cell


def test_clutter_is_only_in_the_scene_and_vanished_boxes_only_on_the_map():
    plan = office(3)
    world = World(plan, clutter=1 / 6, vanished=1 / 25)
    unmapped, gone = ((grid.cells == OCCUPIED) & (plan.cells == FREE) for grid in (world.scene, world.grid))
    assert (unmapped & ~gone).sum() > 2 * (gone & ~unmapped).sum() > 0
    assert np.array_equal(world.access_points.positions, World(plan).access_points.positions)


@pytest.mark.parametrize("seed", range(3))
def test_the_survey_reaches_every_room_despite_clutter(seed):
    world = World(office(3), seed, clutter=1 / 6)
    survey = world.survey(seed)
    assert world.scene.is_free(survey.positions).all()
    room_centres = [(x, y) for x in (5, 9, 13) for y in (2.5, 9.5)]
    assert cKDTree(survey.positions).query(room_centres)[0].max() < 2  # less than the way to a side wall


def test_a_survey_can_leave_out_a_part():
    world = World(office(2))
    assert world.survey(where=lambda xy: xy[:, 0] < 7).positions[:, 0].max() < 7 < world.survey().positions[:, 0].max()


def test_refuses_a_floor_too_small_to_use():
    with pytest.raises(KrpError, match="no free place"):
        World(OccupancyGrid(np.pad(np.zeros((4, 4), np.int8), 1, constant_values=OCCUPIED), 0.05, (0, 0)))
    cell = World(OccupancyGrid(np.zeros((40, 40), np.int8), 0.05, (0, 0)))
    with pytest.raises(KrpError, match="too small"):
        cell.look_alike(np.ones(3))
