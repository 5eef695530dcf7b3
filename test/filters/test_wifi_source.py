from dataclasses import replace

import numpy as np
from support import small_office

from krp_localization.events import LaserScan
from krp_localization.filters.mcl import Mcl
from krp_localization.filters.wifi_source import WifiSource


def test_recent_wifi_casts_doubt_on_a_far_pose_and_old_wifi_does_not():
    grid, positions = small_office.world().grid, small_office.survey().positions
    heard = list(small_office.survey().scans())[20]
    far = positions[np.linalg.norm(positions - positions[20], axis=1).argmax()]
    blind = LaserScan(heard.t, np.empty(0), np.empty(0), 0, 9, np.zeros(3))
    mcl = Mcl(grid, source=WifiSource(grid, small_office.radio_map()))
    mcl.on_wifi(heard)
    states = []
    for position, age in ((positions[20], 1), (far, 1), (far, 60)):
        mcl.set_pose((*position, 0))
        states.append(mcl.on_scan(replace(blind, t=heard.t + age)).state)
    assert states == ["localized", "recovering", "localized"]
