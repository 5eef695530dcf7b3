"""The order of a change of map, on a scripted clock. test/ros runs it beside map_server and amcl."""

import numpy as np
import pytest

from krp_localization.building import Building
from krp_localization.runtime.commands import ClearCostmaps, LoadMap, SetLocalizerMap
from krp_localization.runtime.floors import FloorClaims
from krp_localization.runtime.map_switch import MapSwitch
from krp_localization.simulation.office import office
from krp_localization.status import Cause

USUAL, WIDE = office(rooms=2), office(rooms=6)
BUILDING = Building({"1": USUAL, "2": WIDE, "3": USUAL})
SEED = ClearCostmaps()  # any command will do


class Switch(MapSwitch):
    def __init__(self):
        self.emitted = []
        super().__init__(BUILDING, has_localizer=True, emit=self.emitted.append)

    def due(self, now):
        self.emitted.clear()
        self.advance(now, 0.0, np.zeros(3))
        return [type(command) for command in self.emitted]


@pytest.fixture
def switch():
    switch = Switch()
    assert not switch.on_map(office(rooms=2))
    return switch


def test_the_topic_gets_the_map_then_the_localizer_and_then_the_seed_goes_out(switch):
    switch.want("2", then=[SEED])
    assert [switch.due(10.0), switch.due(10.1)] == [[LoadMap], []]
    assert not switch.on_map(WIDE)  # our own doing is no claim
    assert [switch.due(10.2), switch.due(10.3)] == [[SetLocalizerMap], []]
    assert switch.status(10.3).cause is Cause.SWITCHING_MAP
    switch.on_localizer_map()
    assert [switch.due(10.4), switch.due(10.5)] == [[ClearCostmaps], []]
    assert switch.shows("2") and not switch.shows("1") and not switch.status(10.5)


def test_floors_that_share_a_map_need_no_change(switch):
    switch.want("3", then=[SEED])
    assert switch.due(10.0) == [ClearCostmaps]


def test_a_map_that_is_under_way_when_the_floor_changes_back_is_replaced_and_its_seed_dropped(switch):
    switch.want("2", then=[SEED])
    switch.due(10.0)
    switch.want("1")
    assert switch.status(10.1) and not switch.due(10.1)
    switch.on_map(WIDE)
    assert switch.due(10.2) == [LoadMap] and switch.emitted[0].floor == "1"
    switch.on_map(USUAL)
    assert not switch.due(10.3) and switch.is_done


def test_someone_elses_change_is_a_claim_and_is_not_fought_but_completed(switch):
    switch.want("1")
    assert switch.on_map(WIDE) == "2"
    assert not switch.due(60.0) and switch.status(60.0).cause is Cause.SWITCHING_MAP
    switch.want("2")
    assert switch.due(60.0) == [SetLocalizerMap]


def test_silence_becomes_a_fault_however_often_the_floor_is_wanted(switch):
    for now in range(10, 20):
        switch.want("2")
        switch.due(now)
        assert switch.status(now + 0.5).cause is Cause.SWITCHING_MAP
    assert switch.due(20.0) == [LoadMap]
    assert "does not come on the map topic" in switch.status(20.0).reason


def test_a_failure_is_named_at_once_and_the_step_is_tried_again(switch):
    switch.want("2")
    switch.due(10.0)
    switch.on_failure("no such file", 10.1)
    assert switch.status(10.1) == (Cause.MAP_SWITCH_FAILED, "cannot change to floor '2': no such file")
    assert [switch.due(11.0), switch.due(12.2)] == [[], [LoadMap]]


def test_a_slow_start_does_not_take_a_working_robots_map_away():
    switch = Switch()
    assert not switch.due(60.0)
    switch.on_map(WIDE)
    assert switch.is_done and switch.shows("2")


def test_a_lift_that_keeps_saying_its_floor_makes_one_claim():
    claims = FloorClaims()
    said = [("3", 0), ("3", 4), ("3", 8), ("", 9), ("3", 10), ("5", 11), ("5", 60)]
    assert [t for floor, t in said if claims.is_news(floor, t)] == [0, 10, 11, 60]
