import numpy as np

from krp_localization.laser.mismatch import mismatch
from krp_localization.laser.walls import prepare_walls

POSE = np.array([3.0, 2.0, -np.pi / 2])
AHEAD = np.abs(np.arange(231) - 115) < 25  # one radian


def lacking_and_crossed(room, sweep):
    return mismatch(prepare_walls(room), sweep, POSE[None], np.ones((1, len(sweep.beams))))[0, 0, :2]


def test_the_true_pose_leaves_nothing_unexplained(room, sweep_at):
    assert lacking_and_crossed(room, sweep_at(POSE)).max() < 0.15  # of 14 m


def test_a_short_beam_is_clutter_and_crosses_nothing(room, sweep_at):
    lacking, crossed = lacking_and_crossed(room, sweep_at(POSE, lambda ranges: np.where(AHEAD, 1.2, ranges)))
    assert abs(lacking - 1.2) < 0.3 and crossed == 0  # a thinned beam stands for 0.2 m


def test_a_long_beam_crosses_as_much_wall_as_lies_in_its_way(room, sweep_at):
    _, crossed = lacking_and_crossed(room, sweep_at(POSE, lambda ranges: np.where(AHEAD, 4.0, ranges)))
    assert abs(crossed - 2.1) < 0.3


def test_no_return_where_a_wall_should_be_counts_half(room, sweep_at):
    lacking, crossed = lacking_and_crossed(room, sweep_at(POSE, lambda ranges: np.where(AHEAD, np.inf, ranges)))
    assert lacking < 0.15 and abs(crossed - 1.05) < 0.2
