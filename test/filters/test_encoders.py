import math

import numpy as np
import pytest

from krp_localization.errors import KrpError
from krp_localization.filters.encoders import WheelOdometry


@pytest.mark.parametrize("readings", [2, 50])
def test_a_quarter_circle_is_exact_however_often_the_counters_are_read(readings):
    wheels = WheelOdometry(wheel_diameter=0.1, wheel_base=0.4, counts_per_turn=1000)
    counts_per_metre = 1000 / (math.pi * 0.1)
    for angle in np.linspace(0, math.pi / 2, readings):
        wheels.update(77 + 1.8 * angle * counts_per_metre, -5 + 2.2 * angle * counts_per_metre)
    assert wheels.pose == pytest.approx([2, 2, math.pi / 2])


def test_a_counter_is_followed_through_its_overflow_and_a_lost_reading():
    wheels = WheelOdometry(1 / math.pi, 0.4, counts_per_turn=100, rollover=65536)
    for count in (32700, math.nan, -32636):
        wheels.update(count, count)
    assert wheels.pose == pytest.approx([2, 0, 0])


@pytest.mark.parametrize("arguments", [(0, 0.4), (0.1, math.nan), (0.1, 0.4, -1), (0.1, 0.4, 16, 0)])
def test_an_impossible_drive_is_refused(arguments):
    with pytest.raises(KrpError, match="must be above 0"):
        WheelOdometry(*arguments)
