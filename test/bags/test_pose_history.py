import numpy as np
import pytest

from krp_localization.bags.pose_history import PoseHistory

NAN = float("nan")


def x_at(times, xs, asked, uncertain=()):
    poses = np.column_stack([xs, np.zeros((len(xs), 2))])
    history = PoseHistory.of(np.array(times, float), poses, ~np.isin(times, uncertain))
    return history.at(np.array(asked, float))[:, 0].tolist()


def test_a_silent_localizer_means_a_robot_at_rest():
    times, xs = [0, 1, 2, 62, 63, 64], 0.25 * np.arange(6)
    assert x_at(times, xs, [1.5, 30, 61, 61.5]) == pytest.approx([0.375, 0.5, 0.5, 0.625])


@pytest.mark.parametrize(("gap", "jump"), [(1, 2), (60, 4), (0.1, 1.2)])
def test_nothing_is_known_during_a_jump(gap, jump):
    times, xs = [0, 1, 2, 2 + gap, 3 + gap], [0, 0.25, 0.5, 0.5 + jump, 0.75 + jump]
    assert x_at(times, xs, [2, 2 + gap / 2, 2.5 + gap]) == pytest.approx([0.5, NAN, 0.625 + jump], nan_ok=True)


def test_long_steps_of_a_fast_robot_are_no_jumps():
    assert x_at(range(6), 2.0 * np.arange(6), [2.5]) == [5]


def test_nothing_is_known_beside_an_uncertain_or_nan_pose():
    xs = [0, 0.1, 0.2, 0.3, 0.4, NAN, 0.6]
    assert x_at(range(7), xs, [0.5, 1.5, 2.5, 4.5, 5.5], [1]) == pytest.approx([NAN, NAN, 0.25, NAN, NAN], nan_ok=True)


def test_the_first_and_the_last_pose_hold_for_a_while():
    assert x_at([10, 11], [1, 1.2], [8, 9.5, 40, 42]) == pytest.approx([NAN, 1, 1.2, NAN], nan_ok=True)


def test_the_heading_turns_the_short_way():
    history = PoseHistory.of(np.array([0.0, 1]), np.array([[0, 0, 3.0], [0, 0, -3.0]]), np.ones(2, bool))
    assert abs(history.at(np.array([0.5]))[0, 2]) == pytest.approx(np.pi)
