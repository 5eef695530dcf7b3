from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support import small_tower
from support.wifi_tools import only_stand_ins

from krp_localization.building import Building
from krp_localization.doctor.checks import (
    FAIL,
    NOTE,
    OK,
    WARN,
    RobotFacts,
    check_floors,
    check_model,
    check_robot,
    check_scanning,
)
from krp_localization.events import LaserScan, WifiScan
from krp_localization.grid import OccupancyGrid
from krp_localization.simulation.office import office
from krp_localization.status import Cause
from krp_localization.wifi.settings import ScanSettings

AIR = {f"0a:00:00:00:00:{n:02}": -60 for n in range(12)}
GRID = OccupancyGrid(np.zeros((4, 4), np.int8), 1.0, (0.0, 0.0))
LASER = LaserScan(0.0, np.ones(90), np.zeros(90), 0.1, 10.0, np.zeros(3))
TOPICS = {name: f"/{name}" for name in ("scan", "rssi", "map", "amcl_pose", "particlecloud")}
LINKS = {("map", "odom"): -0.5, ("odom", "base_link"): 0.02, ("base_link", "laser"): 0.0}
HEALTHY = RobotFacts(
    TOPICS,
    published=dict.fromkeys(TOPICS.values(), ""),
    laser=LASER,
    wifi=WifiScan(0.0, AIR),
    wifi_delay=2.0,
    grid=GRID,
    state="localized",
    links=LINKS,
)


def without(mapping, key):
    return {other: value for other, value in mapping.items() if other != key}


def test_a_healthy_robot_has_no_fault():
    assert {finding.level for finding in check_robot(HEALTHY)} == {OK}


@pytest.mark.parametrize(
    ("change", "level", "text", "cure"),
    [
        ({"laser": None}, FAIL, "no message came", "ROS_IP"),
        (
            {"laser": None, "published": {**without(HEALTHY.published, "/scan"), "/front": "sensor_msgs/LaserScan"}},
            FAIL,
            "nobody publishes /scan",
            "use /front",
        ),
        (
            {
                "laser": None,
                "published": {**without(HEALTHY.published, "/scan"), "/e": "sensor_msgs/MultiEchoLaserScan"},
            },
            FAIL,
            "nobody publishes /scan",
            "use /e",
        ),
        ({"laser": replace(LASER, ranges=np.full(90, np.nan))}, WARN, "0 of 90", "uncover"),
        ({"wifi": None, "published": without(HEALTHY.published, "/rssi")}, FAIL, "/rssi", "probe_rssi.launch"),
        ({"grid": None, "published": without(HEALTHY.published, "/map")}, FAIL, "/map", "map_server"),
        ({"published": without(HEALTHY.published, "/particlecloud")}, WARN, "/particlecloud", "amcl"),
        ({"links": without(LINKS, ("map", "odom"))}, FAIL, "no map -> odom", "localizer"),
        ({"links": without(LINKS, ("odom", "base_link"))}, FAIL, "no odom -> base_link", "--base-frame"),
        ({"links": without(LINKS, ("base_link", "laser"))}, FAIL, "no base_link -> laser", "mounted"),
        ({"links": {**LINKS, ("odom", "base_link"): -40}}, FAIL, "40.0 s ahead of the laser", "chrony"),
        ({"wifi_delay": 300}, WARN, "WiFi scans are stamped 300.0 s behind", "chrony"),
        (
            {"laser_delay": 90, "wifi_delay": 92, "links": dict.fromkeys(LINKS, 90)},
            WARN,
            "this machine's clock is 90.0 s ahead",
            "chrony",
        ),
        ({"clock_stopped": True}, FAIL, "use_sim_time", "--clock"),
        ({"state": None}, NOTE, "not protected", "krp_localization_rssi.launch"),
        ({"state": "lost"}, WARN, "lost", "/diagnostics"),
        ({"state": "lost", "cause": Cause.OFF_MAP, "reason": "no place fits"}, WARN, "no place fits", "the map"),
        ({"state": "lost", "cause": Cause.WRONG_MOUNT, "reason": "turned by 90"}, FAIL, "turned by 90", "transform"),
    ],
)
def test_each_fault_is_found_alone_and_has_a_cure(change, level, text, cure):
    (finding,) = (finding for finding in check_robot(replace(HEALTHY, **change)) if finding.level != OK)
    assert (finding.level, text in finding.text, cure in finding.cure) == (level, True, True)


def model_of(addresses, fingerprint, shortage=""):
    return SimpleNamespace(addresses=addresses, map_fingerprint=fingerprint, access_point_shortage=shortage, floor="")


def test_a_model_with_too_few_access_points_is_pointed_out():
    finding = list(check_model(model_of(tuple(AIR), None, "has too few; add some"), AIR, GRID))[-1]
    assert (finding.level, finding.text, finding.cure) == (WARN, "has too few", "add some")


@pytest.mark.parametrize(("known", "level"), [(12, OK), (6, OK), (5, WARN), (0, FAIL)])
def test_the_model_must_know_half_of_what_is_heard(known, level):
    model = model_of((*list(AIR)[:known], "elsewhere"), GRID.fingerprint())
    (finding,) = check_model(model, AIR, GRID)
    assert (finding.level, f"knows {known} of the 12" in finding.text) == (level, True)


def test_a_model_of_another_map_is_pointed_out():
    model = model_of(tuple(AIR), "other")
    assert [finding.level for finding in check_model(model, AIR, GRID)] == [OK, WARN]


@pytest.mark.parametrize(
    ("outcome", "scanned_elsewhere", "level"),
    [(AIR, False, OK), ({"0a:00:00:00:00:01": -50}, False, WARN), ("denied", False, FAIL), ("denied", True, NOTE)],
)
def test_scanning_is_tried(tmp_path, monkeypatch, outcome, scanned_elsewhere, level):
    only_stand_ins(tmp_path / "tools", monkeypatch).install("iw", outcome)
    (finding,), _ = check_scanning(ScanSettings(), scanned_elsewhere)
    assert finding.level == level


def faults(findings):
    return [(finding.level, finding.text) for finding in findings if finding.level != OK]


@pytest.mark.parametrize(
    ("names", "change", "fault"),
    [
        ("123", {}, None),
        ("1234", {}, (WARN, "the model lacks floor '4'")),
        ("1AB", {}, (FAIL, "the building lacks the model's floors '2', '3'")),
        ("123", {"grid": replace(office(rooms=2), origin=(40.0, 3.0))}, (WARN, "the map on /map is that of no floor")),
        ("123", {"floor": ""}, (WARN, "the robot's floor is not known")),
        ("123", {"floor": None}, (WARN, "the recovery node names no floor")),
        ("123", {"frozen_costmaps": ["/costmap"]}, (FAIL, "/costmap is true, so that costmap stays on one floor")),
    ],
)
def test_building_model_and_robot_must_agree(names, change, fault):
    plan = small_tower.tower().building.map_of("1")
    building = Building({**dict.fromkeys(names, plan), names[-1]: office(rooms=3)})
    facts = replace(HEALTHY, **{"grid": plan, "floor": "1", **change})
    assert faults(check_floors(building, small_tower.model(), facts)) == ([fault] if fault else [])


def test_the_floor_whose_map_has_changed_is_named():
    model, building = small_tower.model(), small_tower.tower().building
    assert not faults(check_model(model, model.addresses, building.map_of("2")))
    changed = Building({**building.floors, "2": office(rooms=3)})
    assert faults(check_model(model, model.addresses, changed)) == [(WARN, "was trained on another map of floor '2'")]
