import math
from dataclasses import replace

import numpy as np
import pytest
from support import small_office
from support.small_worlds import box_scan

from krp_localization.events import WifiScan
from krp_localization.filters.cloud import Cloud, Cluster
from krp_localization.filters.settings import MclSettings
from krp_localization.filters.wifi_only import WifiOnly

HERE = np.append(small_office.survey().positions[20], math.pi / 2)
HEARD = list(small_office.survey().scans())[20:22]


class Certain:
    """A filter that is always sure of one pose, and notes the steps that it is given."""

    def __init__(self, pose=HERE):
        self.cloud, self.steps = Cloud(pose[None], MclSettings(), None), []

    def update(self, field, step):
        self.steps.append(step)
        return Cluster(self.cloud.poses[0], np.zeros((3, 3)), 1.0)


def tick(t):
    """The odometry of a robot that drives 1 m/s."""
    return replace(box_scan((t, 0, 0)), t=t)


def test_a_late_scan_counts_at_the_time_it_was_taken():
    method = Certain()
    localizer = WifiOnly(small_office.radio_map(), method)
    for times, scan in (((0, 1, 2), replace(HEARD[0], t=1)), ((3, 4, 5, 6), replace(HEARD[1], t=4))):
        for t in times:
            localizer.on_scan(tick(t))
        localizer.on_wifi(scan)
    assert method.steps[1] == pytest.approx([3, 0, 0])
    assert localizer.on_scan(tick(7)).pose == pytest.approx(HERE + np.array([0, 3, 0]))


def test_there_is_no_pose_until_a_known_access_point_is_heard():
    localizer = WifiOnly(small_office.radio_map(), Certain())
    localizer.on_wifi(WifiScan(0, {"00:00:00:00:00:00": -40}))
    estimate = localizer.on_scan(tick(1))
    assert np.isnan(estimate.pose).all() and estimate.state == "recovering"


@pytest.mark.parametrize(
    ("held_out_error", "state"), [(0.3, "localized"), (1.0, "recovering"), (math.nan, "recovering")]
)
def test_a_pose_is_trusted_no_more_than_the_radio_map(held_out_error, state):
    localizer = WifiOnly(replace(small_office.radio_map(), held_out=np.array([[0, 0, held_out_error]])), Certain())
    localizer.on_wifi(HEARD[0])
    assert localizer.on_scan(tick(0)).state == state


def test_a_pose_that_the_scan_contradicts_is_lost():
    positions = small_office.survey().positions
    farthest = positions[np.linalg.norm(positions - HERE[:2], axis=1).argmax()]
    localizer = WifiOnly(small_office.radio_map(), Certain(np.append(farthest, 0)))
    localizer.on_wifi(HEARD[0])
    assert localizer.on_scan(tick(0)).state == "lost"
