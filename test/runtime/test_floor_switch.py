"""The order of a change of map, on a scripted clock. test/ros runs it beside map_server and amcl."""

import pytest

from krp_localization.building import Building
from krp_localization.runtime.floor_switch import FloorClaims, FloorSwitch
from krp_localization.simulation.office import office

USUAL, WIDE = office(rooms=2), office(rooms=6)
BUILDING = Building({"1": USUAL, "2": WIDE, "3": USUAL})


def due(switch, now):
    return [name for name in ("topic", "localizer") if getattr(switch, f"{name}_is_due")(now)]


@pytest.fixture
def switch():
    switch = FloorSwitch(BUILDING, has_localizer=True)
    switch.on_map(office(rooms=2))
    return switch


def test_the_topic_gets_the_map_and_then_the_localizer(switch):
    switch.want("2", 10.0)
    assert due(switch, 10.0) == ["topic"]
    switch.is_busy = True
    switch.on_map(WIDE)
    switch.is_busy = False
    assert due(switch, 10.1) == ["localizer"]
    assert switch.holdup(10.1) and not switch.fault(10.1)
    switch.on_localizer_map(WIDE)
    assert switch.shows("2") and not switch.shows("1") and not switch.holdup(10.2)


def test_floors_that_share_a_map_need_no_change(switch):
    switch.want("3", 10.0)
    assert switch.is_done


def test_a_map_that_is_under_way_when_the_floor_changes_back_is_replaced(switch):
    switch.want("2", 10.0)
    switch.is_busy = True
    switch.want("1", 10.1)
    assert switch.holdup(10.1)
    switch.on_map(WIDE)
    switch.is_busy = False
    assert (switch.floor, due(switch, 10.2)) == ("1", ["topic"])


def test_someone_elses_change_is_not_fought_but_completed(switch):
    switch.want("1", 10.0)
    switch.on_map(WIDE)
    assert (due(switch, 60.0), switch.fault(60.0)) == ([], "")
    switch.want("2", 60.0)
    assert due(switch, 60.0) == ["localizer"]


def test_silence_becomes_a_fault_however_often_the_floor_is_wanted(switch):
    for now in range(10, 21):
        assert not switch.fault(now - 0.5)
        switch.want("2", now)
    assert switch.holdup(20.0) == switch.fault(20.0) != ""


def test_a_slow_start_does_not_take_a_working_robots_map_away():
    switch = FloorSwitch(BUILDING, has_localizer=True)
    assert (due(switch, 60.0), switch.fault(60.0)) == ([], "")
    switch.on_map(WIDE)
    assert switch.shows("2")


def test_a_lift_that_keeps_saying_its_floor_makes_one_claim():
    claims = FloorClaims()
    said = [("3", 0), ("3", 4), ("3", 8), ("", 9), ("3", 10), ("5", 11), ("5", 60)]
    assert [t for floor, t in said if claims.is_news(floor, t)] == [0, 10, 11, 60]
