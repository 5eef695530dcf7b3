import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from krp_localization.events import LaserScan
from krp_localization.laser.sweep import make_sweep


def sweep_of(ranges):
    return make_sweep(LaserScan(0.0, np.array(ranges), np.linspace(-1, 1, len(ranges)), 0.1, 8.0, np.zeros(3)), 50)


def test_a_near_object_counts_by_its_size_and_not_by_its_beams():
    sweep = sweep_of([1.0] * 200 + [4.0] * 200)
    assert (sweep.beams[:, 2] == 1).sum() == 10
    assert np.isclose(sweep.surface, 5, rtol=0.01)  # one radian at 1 m and one at 4 m, and a beam's width


@given(st.lists(st.floats() | st.floats(0, 10), max_size=80))
def test_keeps_only_beams_that_say_something(ranges):
    beams = sweep_of(ranges).beams
    assert len(beams) <= min(50, sum(reading >= 0.1 for reading in ranges))
    assert np.isfinite(beams).all()
    assert set(beams[beams[:, 3] == 1, 2]) <= {reading for reading in ranges if 0.1 <= reading < 8}
