from dataclasses import replace

import numpy as np
import pytest
from support import small_office
from support.recorded_office import scans

from krp_localization.building import Building
from krp_localization.estimate import Cause, Estimate, State
from krp_localization.evaluation.map_fit import MapFitCheck, Verdict
from krp_localization.evaluation.run_log import RunLog
from krp_localization.evaluation.summary import summarize
from krp_localization.grid import FREE, OCCUPIED
from krp_localization.reports.run_summary import Unused, summary_text


def summary_of(causes, map_check=None):
    """Of a run with a second for each cause."""
    log = RunLog()
    for t, cause in enumerate(causes):
        estimate = replace(Estimate.of(t, np.zeros(3), np.eye(3), cause.status()), laser_fit=0.3)
        log.add(scans()[0], estimate, estimate)
    return summarize(log, map_check)


def check_of(grid):
    check = MapFitCheck(Building.of(grid))
    for scan in scans():
        check.on_scan(scan)
    return check


@pytest.mark.parametrize("cause", [cause for cause in Cause if cause.state is not State.LOCALIZED], ids=str)
def test_every_cause_that_lasts_brings_its_advice(cause):
    text = summary_text("run", summary_of([Cause.CONFIRMED] * 5 + [cause] * 6), Unused())
    assert f"{cause.sentence} (50% of the run)" in text
    assert (cause.advice in text) == (cause.advice != "wait a moment")


def test_an_alarm_is_a_change_to_lost_from_a_pose_that_was_localized():
    causes = [
        Cause.STARTING,
        Cause.LOCALIZER_WRONG,
        Cause.CONFIRMED,
        Cause.CONFIRMING,
        Cause.CONTRADICTED,
        Cause.OFF_MAP,
    ]
    assert [(alarm.start, alarm.cause) for alarm in summary_of(causes).alarms] == [(4, Cause.CONTRADICTED)]


def test_the_map_is_not_blamed_for_what_a_fault_explains():
    grid = small_office.world().grid
    wrong = check_of(replace(grid, resolution=grid.resolution / 2))
    assert summary_of([Cause.AMBIGUOUS] * 10, wrong).is_map_wrong
    assert not summary_of([Cause.LASER_BLIND] * 10, wrong).is_map_wrong


def test_neither_the_right_map_nor_a_bare_plan_of_it_is_accused():
    grid = small_office.world().grid
    assert check_of(grid).judge().verdict is Verdict.FITS
    rows, columns = np.nonzero(grid.cells == OCCUPIED)
    outer_walls = grid.cells.copy()
    outer_walls[rows.min() + 6 : rows.max() - 5, columns.min() + 6 : columns.max() - 5] = FREE
    assert check_of(replace(grid, cells=outer_walls)).judge().verdict is not Verdict.DOES_NOT_FIT


def test_clutter_round_a_parked_robot_does_not_accuse_the_map():
    scan, check = scans()[0], MapFitCheck(Building.of(small_office.world().grid))
    ranges = scan.ranges * np.where(np.sin(9 * scan.angles) > -0.3, 0.6, 1)
    check.on_scan(replace(scan, ranges=ranges))
    assert check.judge() is None
