"""Which floor a survey files a scan under. test/ros has the rest, beside a real tf."""

import math

import numpy as np
import pytest

from krp_localization.errors import KrpWarning
from krp_localization.events import WifiScan
from krp_localization.inputs.clock import Instant
from krp_localization.inputs.frames import Frames
from krp_localization.inputs.tf_buffer import TfBuffer
from krp_localization.inputs.transform import spatial
from krp_localization.survey.keeper import SurveyKeeper


class Rest:
    """A robot that stands, and scans every 5 s."""

    def __init__(self, floor=""):
        self._tf, self.now = TfBuffer(), Instant(100.0, 100.0)
        self.keeper = SurveyKeeper(self._tf, Frames("map", "odom", "base_link"), 1.0, floor)

    def floors_kept(self, age=2.0):
        for t in self.now.ros + np.arange(1, 6):
            self.now = Instant(t, t)
            self._tf.add("map", "base_link", t, spatial(np.zeros(3)))
            self.keeper.on_tf(self.now)
        self.keeper.on_wifi(WifiScan(t - age, {"aa": -t / 10}), self.now)
        return [floor for _, _, floor in self.keeper.kept(math.inf)]


def test_without_a_word_of_floors_scans_have_none():
    assert Rest().floors_kept() == [""]


def test_a_ride_is_left_out_between_two_words_of_the_operator():
    rest = Rest("3")
    assert rest.floors_kept() == ["3"]
    rest.keeper.on_told_floor("", rest.now)
    with pytest.warns(KrpWarning, match="the floor is not known"):
        assert rest.floors_kept() == []
    rest.keeper.on_told_floor("5", rest.now)
    with pytest.warns(KrpWarning, match="the floor changed"):
        assert rest.floors_kept(age=4.5) == []
    assert rest.floors_kept() == ["5"]


def test_the_localizer_is_followed_from_the_floor_that_was_given():
    rest = Rest("3")
    rest.keeper.on_localizer_floor("3", rest.now)
    assert rest.floors_kept() == ["3"]
    rest.keeper.on_localizer_floor("5", rest.now)
    assert rest.floors_kept() == ["5"]


def test_nothing_is_kept_while_operator_and_localizer_disagree():
    rest = Rest("3")
    rest.keeper.on_localizer_floor("5", rest.now)
    with pytest.warns(KrpWarning, match="given as '3', but localization_floor is '5'"):
        assert rest.floors_kept() == []
