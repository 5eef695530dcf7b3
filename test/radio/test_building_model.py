import pickle
from dataclasses import replace

import numpy as np
import pytest
from support import floor_runs, small_tower
from support.radio_site import random_places, scans_at

from krp_localization.building import Building
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.radio.building_model import BuildingModel, maps_of, only_floor
from krp_localization.radio.fixes import locate
from krp_localization.radio.sensor import WifiSensor
from krp_localization.radio.server import WifiServer
from krp_localization.radio.survey import Survey
from krp_localization.radio.training import train


def leads(fields, floor, places):
    """By how much each field favours the true floor over the best other one, at the true x and y."""
    values = [{name: one.at(xy) for name, one in field.floors.items()} for field, xy in zip(fields, places)]
    return np.array([each.pop(floor) - max(each.values()) for each in values])


@pytest.mark.parametrize("floor", small_tower.FLOORS)
def test_each_scan_tells_its_floor_with_another_receiver_and_a_wrong_hint(floor):
    world, sensor = small_tower.tower().floors[floor], WifiSensor(small_tower.model())
    places = random_places(world, 60)
    scans = scans_at(world, places, offset=-6, sensitivity=-94)
    fields = [sensor.observe(scan, xy, "3" if floor == "2" else "2") for scan, xy in zip(scans, places)]
    assert leads(fields, floor, places)[3:].min() > 3
    assert sensor.drift.offset == pytest.approx(-6, abs=1.5)  # it follows the last few dozen scans
    assert sensor.drift.moved.max() < 0.5


@pytest.mark.parametrize("floor", "12")
def test_loud_other_floors_in_an_atrium_never_win_clearly(floor):
    tower, model = floor_runs.surveyed("atrium")
    world, sensor = tower.floors[floor], WifiSensor(model)
    places = np.array([xy for xy in random_places(world, 400) if floor_runs.ATRIUM.openness(xy) > 0])
    found = leads([sensor.observe(scan) for scan in scans_at(world, places)], floor, places)
    assert found.mean() > 0.5
    assert np.quantile(found, 0.05) > -3


def test_a_wing_that_the_survey_missed_is_not_taken_for_the_same_wing_one_floor_away():
    survey, world = small_tower.survey(("3",)), small_tower.tower().floors["2"]
    sensor = WifiSensor(train(survey.part((survey.floors == "1") | (survey.positions[:, 1] < 3))))
    places = random_places(world, 200)
    places = places[places[:, 1] > 8]
    found = leads([sensor.observe(scan, xy, "2") for scan, xy in zip(scans_at(world, places), places)], "2", places)
    assert np.quantile(found, 0.1) > 0


def test_fixes_name_the_floor_and_still_unpack_as_five():
    world = small_tower.tower().floors["3"]
    places = random_places(world, 40)
    fixes = list(locate(small_tower.model(), scans_at(world, places), small_tower.tower().building))
    assert {fix.floor for fix in fixes} == {"3"}
    assert np.linalg.norm([(x, y) for _, x, y, _, _ in fixes] - places, axis=1).mean() < 1.5
    assert pickle.loads(pickle.dumps(fixes[0])).floor == fixes[0]._replace(t=1.0).floor == "3"


def test_the_server_draws_particles_on_the_floor_where_the_scan_fits():
    world, server = small_tower.tower().floors["3"], WifiServer(small_tower.model())
    server.on_building(small_tower.tower().building)
    place = random_places(world, 1)
    (scan,) = scans_at(world, place)
    field, right = server.observe(scan, None, place, "3")
    assert server.floor_of(field) == "3"
    assert np.linalg.norm(np.median(server.sample(field, 200)[:, :2], axis=0) - place) < 2
    assert right == server.model.weights(scan, place)[0] > 100 * server.model.weights(scan, place, "1")[0]


def test_floors_are_in_natural_order_and_survive_joining():
    names = ["10", "B", "-1", "2", "-2"]
    survey = Survey(np.arange(5.0), np.zeros((5, 2)), ("a",), np.full((5, 1), -60.0), np.array(names))
    assert list(survey.by_floor()) == ["-2", "-1", "2", "10", "B"]
    assert Survey.joined([survey, replace(survey, floors=None)]).floors.tolist() == names + [""] * 5


@pytest.mark.filterwarnings("ignore:.*too little for a dependable model")
@pytest.mark.parametrize(("named", "fate"), [(["2"], "taken to be of floor '2'"), (["1", "2"], "left out")])
def test_scans_without_a_floor_among_others_are_not_merged_without_a_word(named, fate):
    survey = small_tower.survey().part(np.s_[:12])
    with pytest.warns(KrpWarning, match=f"name no floor, and are {fate}"):
        model = train(replace(survey, floors=np.resize([*named, ""], 12)))
    assert list(BuildingModel.of(model).floors) == named


def test_refuses_floors_that_do_not_go_together():
    building = small_tower.tower().building
    with pytest.raises(KrpError, match="the survey names none"):
        maps_of([""], building)
    with pytest.raises(KrpError, match="no floor '4'"):
        maps_of(["1", "4"], building)
    with pytest.raises(KrpError, match="mcl works on one floor, and the model has 3"):
        only_floor(small_tower.model(), "mcl")
    assert list(maps_of(["1", "4"], Building.of(building.floors["1"]))) == ["1", "4"]
