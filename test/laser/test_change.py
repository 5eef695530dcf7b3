import numpy as np

from krp_localization.geometry import compose
from krp_localization.laser.change import NEARER, best_turn, compare

POSE, MOTION = np.array([3.0, 2.0, 0.4]), np.array([0.3, 0.05, 0.2])


def test_motion_that_the_wheels_report_is_no_change(sweep_at):
    before, after = sweep_at(POSE), sweep_at(compose(POSE, MOTION))
    assert compare(before, after, MOTION).share == 0
    assert compare(before, after, np.zeros(3)).share > 0.1


def test_someone_who_steps_into_view_only_appears(sweep_at):
    visited = sweep_at(POSE, lambda ranges: np.where(np.abs(np.arange(231) - 60) < 15, 1.0, ranges))
    change = compare(sweep_at(POSE), visited, np.zeros(3))
    assert change.appeared > 0 and change.vanished == 0
    assert (visited.beams[change.labels == NEARER, 2] == 1).all()


def test_finds_the_turn_that_the_wheels_missed(sweep_at):
    after = sweep_at(compose(POSE, MOTION + np.array([0, 0, 0.3])))
    assert best_turn(sweep_at(POSE), after, MOTION, np.array([0, -0.3, 0.15, 0.3, 0.45])) == 0.3
