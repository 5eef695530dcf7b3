import numpy as np
import pytest

from krp_localization.survey.jumps import jumps

TIMES = np.arange(40) / 10


def along_x(x):
    return np.column_stack([x, np.zeros(len(x))])


@pytest.mark.parametrize("steps", [1, 2, 3])
def test_a_jump_is_found_although_tf_has_smeared_it(steps):
    x = 0.5 * TIMES + 1.5 * np.clip((np.arange(40) - 20) / steps, 0, 1)
    assert np.flatnonzero(jumps(TIMES, along_x(x))).tolist() == list(range(20, 20 + steps))


def test_fast_driving_and_a_small_correction_are_no_jumps():
    assert not jumps(TIMES, along_x(3.5 * TIMES)).any()
    assert not jumps(TIMES, along_x(0.5 * TIMES + 0.5 * (TIMES > 2))).any()
    assert not jumps(TIMES[:0], along_x(TIMES[:0])).any()
