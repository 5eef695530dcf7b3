import math

import numpy as np
import pytest
from support.small_worlds import box_room, gaussian_field

from krp_localization.filters.wifi_argmax import WifiArgmax


def test_the_answer_is_the_best_free_place_of_the_latest_scan_alone():
    method = WifiArgmax(box_room())
    assert method.update(gaussian_field((2.2, 3.3), 0.3), np.zeros(3)).pose[:2] == pytest.approx([2.25, 3.25])
    beyond_the_wall = method.update(gaussian_field((12, 1.3), 3.0), np.zeros(3)).pose
    assert beyond_the_wall == pytest.approx([7.75, 1.25, math.nan], nan_ok=True)
