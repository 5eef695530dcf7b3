from dataclasses import replace

import numpy as np
import pytest
from support import small_tower
from support.radio_site import random_places, scans_at, trained_office

from krp_localization.events import WifiScan
from krp_localization.radio.sensor import WifiSensor
from krp_localization.radio.training import train

SCANS = 60


def leads(sensor, scans, places, is_told=True):
    """By how much each scan favours an unsurveyed floor over the robot's own x and y."""
    fields = [(sensor.observe(scan, xy if is_told else None), xy) for scan, xy in zip(scans, places)]
    return np.array([field.unsurveyed - field.at(xy) for field, xy in fields if field])


def on_floor(name, count=SCANS, **receiver):
    world = small_tower.tower().floors[name]
    places = random_places(world, count)
    return scans_at(world, places, **receiver), places


def renamed(scans, kept):
    return [replace(scan, levels={a if a in kept else f"new {a}": v for a, v in scan.levels.items()}) for scan in scans]


@pytest.fixture(scope="module")
def middle_floor():
    return small_tower.model(leave_out=("1", "3"))


@pytest.mark.parametrize("is_told", [True, False])
@pytest.mark.parametrize("at_home_first", [0, SCANS])
def test_the_floor_above_is_unsurveyed_and_teaches_nothing(middle_floor, at_home_first, is_told):
    sensor = WifiSensor(middle_floor)
    leads(sensor, *on_floor("2", at_home_first))
    assert np.mean(leads(sensor, *on_floor("3", 4 * SCANS), is_told)[-SCANS:] > 0) > 0.8
    assert abs(sensor.drift.offset) < 2
    assert sensor.drift.moved.max() < 0.5
    assert np.mean(leads(sensor, *on_floor("2")) < 0) > 0.95


def test_a_ceiling_is_not_taken_for_a_deaf_receiver_when_the_loud_access_points_are_strangers():
    survey, own = small_tower.survey(("1", "3")), small_tower.tower().floors["2"].transmitters.addresses
    sensor = WifiSensor(train(survey.part(columns=np.isin(survey.addresses, own))))
    leads(sensor, *on_floor("2", 10))
    assert leads(sensor, *on_floor("3", 2 * SCANS))[-SCANS:].mean() > 0
    assert sensor.drift.offset > -5


@pytest.mark.parametrize("is_told", [True, False])
@pytest.mark.parametrize("offset", [0.0, -12.0, 8.0])
def test_the_surveyed_floor_is_not_unsurveyed_with_any_receiver(middle_floor, offset, is_told):
    assert leads(WifiSensor(middle_floor), *on_floor("2", offset=offset), is_told)[3:].max() < 0


@pytest.mark.parametrize("kept", [12, 3])
def test_replaced_access_points_say_nothing_against_the_floor(kept):
    world, _, model = trained_office()
    places = random_places(world, SCANS)
    found = leads(WifiSensor(model), renamed(scans_at(world, places), model.addresses[:kept]), places)
    assert np.mean(found < 0) > 0.95


def test_a_misfit_off_the_survey_is_no_news():
    world, survey, _ = trained_office()
    model = train(survey.part(survey.positions[:, 0] < 7))
    places = random_places(world, 3 * SCANS)
    places = places[places[:, 0] > 12]
    scans = scans_at(world, places)
    assert leads(WifiSensor(model), scans, places).max() < 0.1
    field = WifiSensor(model).observe(scans[0])
    assert field.familiarity_at(places).max() < 0.05
    assert field.familiarity_at(survey.positions[survey.positions[:, 0] < 7]).min() == 1


def test_only_strangers_tell_of_another_floor_if_they_come_at_once(middle_floor):
    scans, _ = on_floor("2", 4)
    strange = renamed(scans, ())
    sensor = WifiSensor(middle_floor)
    assert sensor.observe(strange[0]) is None
    sensor.observe(scans[0])
    assert sensor.observe(WifiScan(1.0, {})) is None
    field = sensor.observe(strange[1])
    assert field.unsurveyed > field.outside == field.at(np.array([3.0, 3.0]))
    sensor.observe(renamed(scans, [max(scans[2].levels, key=scans[2].levels.get)])[2])
    assert sensor.observe(strange[3]) is None


def test_access_points_that_all_set_their_power_anew_do_not_add_up_to_another_floor():
    world, _, model = trained_office()
    places = random_places(world, 10)
    found = []
    for seed, (scan, xy) in enumerate(zip(scans_at(world, places), places)):
        gains = np.random.default_rng(seed).uniform(-15, 15, len(scan.levels))
        retuned = replace(scan, levels=dict(zip(scan.levels, np.add(list(scan.levels.values()), gains))))
        found.extend(leads(WifiSensor(model), [retuned], [xy]))
    assert np.mean(found) < 0
