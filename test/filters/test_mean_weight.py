import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy import stats
from support import small_office
from support.small_office import SCANS_PER_PIECE

from krp_localization.errors import KrpError
from krp_localization.evaluation.replay import replay
from krp_localization.events import WifiScan
from krp_localization.filters.mean_weight import MeanWeightMcl
from krp_localization.filters.mean_weight_rule import MeanWeightRule, is_plain_rule
from krp_localization.filters.settings import MclSettings
from krp_localization.radio.field import WifiField

# A scan that fits the first cell better than the average place, and the second worse.
FIELD = WifiField(0.0, np.array([[0.0, -9.0]], np.float32), 1.0, (0.0, 0.0), -2.0)
FITTING, CONTRADICTED = np.array([[0.5, 0.5, 0.0]] * 2), np.array([[1.5, 0.5, 0.0]] * 2)


def method(**options):
    return MeanWeightMcl(small_office.world().grid, small_office.radio_map(), MclSettings(), **options)


@pytest.mark.parametrize(("plain", "cloud"), [(True, FITTING), (True, CONTRADICTED), (False, CONTRADICTED)])
def test_the_alarm_is_the_mean_strictly_under_the_threshold(plain, cloud):
    rule = MeanWeightRule(0.25, plain)
    assert not rule.is_kidnapped([0.0, 0.5], FIELD, cloud) and not rule.alarm
    assert rule.is_kidnapped([0.0, 0.4], FIELD, cloud) and "0.2 is under the threshold 0.25" in rule.alarm


@pytest.mark.parametrize("cloud", [FITTING, np.vstack([FITTING, CONTRADICTED])])
def test_a_light_cloud_is_kept_while_the_scan_fits_it_better_than_the_average_place(cloud):
    rule = MeanWeightRule(0.25)
    assert not rule.is_kidnapped([0.01], FIELD, cloud) and not rule.alarm


def test_a_changed_access_point_costs_a_right_pose_only_under_the_plain_rule():
    (events, truth), loud = small_office.drive(), dict.fromkeys(small_office.radio_map().addresses[:2], -25.0)
    events = [replace(e, levels={**e.levels, **loud}) if isinstance(e, WifiScan) else e for e in events]
    states = {}
    for rule in ("plain", None):
        localizer = method(rule=rule)
        localizer.set_pose(truth.poses[0])
        states[rule] = {estimate.state.value for estimate in islice(replay(localizer, events), SCANS_PER_PIECE)}
    assert "lost" in states["plain"] and "lost" not in states[None]
    assert "recovering" in states[None]


def test_a_threshold_of_the_users_own_is_applied_plainly_unless_a_rule_is_named():
    assert is_plain_rule(None, True) and is_plain_rule("plain", False)
    assert not is_plain_rule("", False) and not is_plain_rule("checked", True)
    with pytest.raises(KrpError, match="checked or plain, not 'strict'"):
        is_plain_rule("strict", False)


@pytest.mark.parametrize("weights", [[], [math.nan] * 3])
def test_a_scan_that_says_nothing_is_no_alarm(weights):
    assert not MeanWeightRule(0.25).is_kidnapped(weights, FIELD, CONTRADICTED)


@pytest.mark.parametrize("threshold", [-1, math.nan])
def test_a_meaningless_threshold_is_refused(threshold):
    with pytest.raises(KrpError, match="threshold"):
        MeanWeightRule(threshold)


@pytest.mark.parametrize(
    ("weights", "judged", "spread", "state"),
    [
        ([], FITTING, 0.1, "recovering"),
        ([0.5], FITTING, 0.1, "localized"),
        ([0.5], FITTING, 3.0, "recovering"),
        ([0.5], CONTRADICTED, 0.1, "recovering"),
        ([0.1], FITTING, 0.1, "recovering"),
        ([0.1], CONTRADICTED, 0.1, "lost"),
    ],
)
def test_another_localizers_cloud_is_trusted_once_it_is_tight_and_wifi_agrees(weights, judged, spread, state):
    rule = MeanWeightRule(0.25)
    rule.is_kidnapped(weights, FIELD, judged)
    assert rule.state(np.random.default_rng(0).normal(0, spread, (500, 3))).state == state


def test_the_mean_weight_is_equations_7_to_9():
    (events, truth), model, localizer = small_office.drive(), small_office.radio_map(), method(threshold=0)
    scan = next(event for event in events if isinstance(event, WifiScan))
    localizer.set_pose(truth.poses[0])
    heard = np.flatnonzero(~np.isnan(model.levels(scan)))
    mean, sigma, _ = model.predict(heard, localizer.particles)
    levels = model.levels(scan)[heard, None]
    intervals = stats.norm.cdf(levels + 0.5, mean, sigma) - stats.norm.cdf(levels - 0.5, mean, sigma)
    localizer.on_wifi(scan)
    # The model takes the density at the interval's middle.
    assert localizer.on_scan(events[0]).mean_weight == pytest.approx(stats.gmean(intervals).mean(), rel=0.01)


def test_a_kidnapping_raises_the_alarm_and_wifi_particles_put_it_right():
    localizer = method()
    localizer.set_pose(small_office.drive()[1].poses[0])
    result = small_office.outcome(localizer)
    assert result.right[:SCANS_PER_PIECE].all() and "lost" not in result.states[:SCANS_PER_PIECE]
    assert "lost" in result.states[SCANS_PER_PIECE : SCANS_PER_PIECE + 15]
    assert result.right[-50:].all() and result.states[-1] == "localized"


def test_with_a_threshold_of_zero_wifi_gives_the_start_and_nothing_more():
    result = small_office.outcome(method(threshold=0))
    assert result.right[SCANS_PER_PIECE - 50 : SCANS_PER_PIECE].all() and not result.right[SCANS_PER_PIECE:].any()
