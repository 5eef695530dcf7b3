import numpy as np
import pytest

from krp_localization.events import WifiScan
from krp_localization.inputs.wifi_clock import WifiClock

pytestmark = pytest.mark.filterwarnings("ignore::krp_localization.errors.KrpWarning")
TAKEN = 1000 + 4.0 * np.arange(12)


def corrected(stamps, arrivals):
    clock = WifiClock()
    return np.array([clock.on_robot_clock(WifiScan(t, {}), arrival).t for t, arrival in zip(stamps, arrivals)])


def test_slow_scans_on_a_right_clock_keep_their_stamps():
    assert (corrected(TAKEN, TAKEN + 3.6) == TAKEN).all()


@pytest.mark.parametrize("error", [-600, -30, 5, 600])
def test_a_wrong_clock_is_shifted_and_keeps_its_spacing(error):
    delays = np.resize([1.0, 1.4, 0.7], len(TAKEN))
    np.testing.assert_allclose(corrected(TAKEN + error, TAKEN + delays), TAKEN, atol=1e-9)


def test_scans_held_up_by_a_cut_link_stay_old():
    arrivals = np.where(TAKEN > 1003, np.maximum(TAKEN + 1, 1040 + TAKEN / 1e4), TAKEN + 1)
    assert (corrected(TAKEN, arrivals) == TAKEN).all()


@pytest.mark.parametrize(("before", "after", "misjudged"), [(300, 0, 0), (-300, 0, 0), (0, 300, 0), (0, -300, 1)])
def test_a_clock_that_is_set_is_followed_within_a_scan(before, after, misjudged):
    stamps = TAKEN + np.where(np.arange(len(TAKEN)) < 6, before, after)
    assert (corrected(stamps, TAKEN + 1) != TAKEN).sum() == misjudged


def test_scans_without_a_stamp_are_timed_by_their_arrival():
    assert (corrected(np.zeros(len(TAKEN)), TAKEN) == TAKEN - 1).all()


@pytest.mark.filterwarnings("error")
def test_one_scan_that_overtakes_the_laser_does_not_shift_those_after_it():
    clock = WifiClock()
    stamps = [
        clock.on_robot_clock(WifiScan(t, {}), arrival).t for t, arrival in [(100, 98), (102, 102.5), (104, 104.5)]
    ]
    assert stamps[1:] == [102, 104]
