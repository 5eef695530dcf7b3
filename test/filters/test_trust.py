import numpy as np
import pytest

from krp_localization.filters.cloud import Cluster
from krp_localization.filters.sensors.model import Agreement
from krp_localization.filters.trust import CloudJudge

TIGHT = Cluster(np.zeros(3), np.eye(3) * 0.01, 1.0)
FITS, FAILS = Agreement(1.0, 60), Agreement(0.0, 60)


def states(trust, agreements, cluster=TIGHT, driven=1.0, jumped=0.0):
    return [trust.state(cluster, agreement, driven, jumped).state.value for agreement in agreements]


def test_a_pose_that_was_found_must_hold_for_five_metres():
    assert states(CloudJudge(), [FITS] * 5) == ["recovering"] * 4 + ["localized"]


def test_neither_standing_nor_driving_blind_confirms_a_pose():
    assert set(states(CloudJudge(), [FITS] * 50, driven=0.0)) == {"recovering"}
    assert set(states(CloudJudge(), [FITS] + [Agreement()] * 50)) == {"recovering"}


def test_one_bad_scan_is_no_alarm_but_two_are():
    assert states(CloudJudge(given=True), [FITS, FAILS, FAILS]) == ["localized", "localized", "lost"]


def test_a_pose_that_was_lost_or_has_jumped_is_on_probation_again():
    assert states(CloudJudge(given=True), [FAILS] * 2 + [FITS] * 4)[-1] == "recovering"
    assert states(CloudJudge(given=True), [FITS], jumped=2.0) == ["recovering"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"share": 0.6}, "60%"),
        ({"covariance": np.diag([4, 0, 0])}, "2.0 m"),
        ({"covariance": np.diag([0, 0, 1])}, "heading"),
    ],
)
def test_a_cloud_that_names_no_single_pose_says_why(change, reason):
    cause, words = CloudJudge(given=True).state(TIGHT._replace(**change), FITS, 1.0, 0.0)
    assert cause.state == "recovering" and reason in words
