import numpy as np
from support.scripted import ScriptedLocalizer

from krp_localization.estimate import State
from krp_localization.evaluation.replay import replay, track_of
from krp_localization.events import LaserScan, WifiScan


def scan(t):
    return LaserScan(t, np.ones(1), np.zeros(1), 0.1, 5.0, np.array([t, 0, 0]))


def test_answers_each_scan_before_reading_further():
    localizer, heard = ScriptedLocalizer(lambda *_: {}), []
    localizer.on_wifi = heard.append
    events = iter([WifiScan(0.5, {}), scan(1.0), WifiScan(0.9, {}), scan(2.0)])
    estimates = replay(localizer, events)
    assert (next(estimates).t, len(heard)) == (1.0, 1)
    assert (next(estimates).t, len(heard)) == (2.0, 2)


def test_a_track_has_a_row_for_each_estimate():
    localizer = ScriptedLocalizer(lambda k, _: {"state": State.LOST} if k else {})
    track = track_of(replay(localizer, [scan(1.0), scan(2.0)]))
    assert track.poses.tolist() == [[1, 0, 0], [2, 0, 0]]
    assert list(track.states) == ["localized", "lost"]
    assert track_of([]).poses.shape == (0, 3)
