import pytest

from krp_localization.inputs.clock import RobotClock


def clock_after(*messages):
    clock = RobotClock()
    for arrival, stamp in messages:
        clock.witness(arrival, stamp)
    return clock


def test_an_ordinary_delay_is_no_skew():
    assert clock_after((10.3, 10.0)).at(11) == 11


@pytest.mark.parametrize("ahead", [-300, 300])
def test_a_local_clock_minutes_off_is_corrected(ahead):
    assert clock_after((1000 + ahead, 1000)).at(1001 + ahead) == 1001


def test_a_message_that_was_held_up_does_not_move_the_clock():
    assert clock_after((10.1, 10.0), (18.0, 10.2)).at(18) == 18


def test_stamps_that_step_back_are_followed_at_once():
    assert clock_after((1000, 1000), (1001, 401)).at(1002) == 402
