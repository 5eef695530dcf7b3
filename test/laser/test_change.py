import numpy as np

from krp_localization.geometry import compose
from krp_localization.laser.change import View, compare

POSE, MOTION, STILL = np.array([3.0, 2.0, 0.4]), np.array([0.3, 0.05, 0.2]), np.zeros(3)


def person(at_beam):
    return lambda ranges: np.where(np.abs(np.arange(231) - at_beam) < 15, 1.0, ranges)


def test_motion_that_the_wheels_report_is_no_change(view_at):
    before, after = view_at(POSE), view_at(compose(POSE, MOTION)).sweep
    assert compare(before, after, MOTION, 0.2, 0.0).share == 0
    assert compare(before, after, STILL, 0.2, 0.0).share > 0.1


def test_bearings_may_be_off_by_the_blur(view_at):
    before, after = view_at(POSE), view_at(POSE + np.array([0, 0, 0.15])).sweep
    assert compare(before, after, STILL, 0.2, 0.15).share < 0.01 < compare(before, after, STILL, 0.2, 0.0).share


def test_someone_who_steps_into_view_only_appears_and_leaves_without_a_trace(view_at):
    visited = view_at(POSE, person(60)).sweep
    change = compare(view_at(POSE), visited, STILL, 0.2, 0.0)
    assert change.appeared > 0 and change.vanished == 0
    assert np.array_equal(change.dynamic_s > 0, visited.ranges == 1)
    assert compare(View(visited, change.dynamic_s), view_at(POSE).sweep, STILL, 0.2, 0.0).share == 0


def test_what_stands_still_for_two_seconds_is_part_of_the_room_and_what_moves_is_not(view_at):
    visited = view_at(POSE, person(60)).sweep
    view = View(visited, compare(view_at(POSE), visited, STILL, 0.2, 0.0).dynamic_s)
    assert (compare(view, visited, STILL, 1.9, 0.0).dynamic_s > 0).sum() == 29
    assert (compare(view, visited, STILL, 2.1, 0.0).dynamic_s <= 0).all()
    assert (compare(view, view_at(POSE, person(72)).sweep, STILL, 2.1, 0.0).dynamic_s > 0).sum() > 25
