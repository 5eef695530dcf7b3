import numpy as np

from krp_localization.geometry import between, compose
from krp_localization.laser.local_map import LocalMap

POSE, STILL, TURN = np.array([3.0, 2.0, 0.4]), np.zeros(3), np.array([0, 0, 2.5])


def box(ranges):
    return np.where(np.abs(np.arange(231) - 115) < 25, 1.0, ranges)


def on_the_box(local_map):
    return np.count_nonzero(np.hypot(*local_map.pieces.returns[:, :2].T) < 1.1)


def test_a_piece_of_the_world_is_in_it_once_however_often_it_is_seen(view_at):
    local_map = LocalMap(8.0)
    local_map.add(view_at(POSE), STILL)
    surface, pose = local_map.pieces.surface, POSE
    for next_pose in POSE + np.random.default_rng(0).uniform(-0.05, 0.05, (20, 3)):
        local_map.add(view_at(next_pose), between(pose, next_pose))
        pose = next_pose
    assert local_map.pieces.surface < 1.1 * surface and local_map.news < 0.1  # the view's edges move a little


def test_keeps_what_has_left_the_view_until_the_robot_has_moved_its_length(view_at):
    surfaces = []
    for length in 8.0, 2.0:
        local_map = LocalMap(length)
        local_map.add(view_at(POSE), STILL)
        local_map.add(view_at(compose(POSE, TURN)), TURN)
        surfaces.append(local_map.pieces.surface)
    assert surfaces[0] > surfaces[1] + 3


def test_drops_what_it_later_sees_through(view_at):
    local_map = LocalMap(8.0)
    local_map.add(view_at(POSE, box), STILL)
    assert on_the_box(local_map) > 4
    local_map.add(view_at(POSE), STILL)
    assert on_the_box(local_map) == 0


def test_leaves_out_what_moves(view_at):
    local_map, view = LocalMap(8.0), view_at(POSE, box)
    local_map.add(view._replace(dynamic_s=1.0 * (view.sweep.ranges == 1)), STILL)
    assert on_the_box(local_map) == 0
