"""From scans at known places to a radio map."""

import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from support import small_office, small_tower
from support.learning_runs import learned, mean_error, records_of

from krp_localization.errors import KrpError
from krp_localization.events import WifiScan
from krp_localization.formats.learning_log import read_scan_store
from krp_localization.formats.learning_store import LearningStore
from krp_localization.formats.model import read_model
from krp_localization.learning import store
from krp_localization.learning.learner import Learner
from krp_localization.learning.records import Kind, LearningRecord
from krp_localization.radio.fixes import locate
from krp_localization.radio.mapping import Mapper
from krp_localization.radio.sensor import WifiSensor
from krp_localization.radio.survey import Survey
from krp_localization.simulation.office import office
from krp_localization.simulation.wifi import Receiver
from krp_localization.simulation.world import World

WORLD = small_office.world()


def tours(world, seeds, **options):
    return [record for seed in seeds for record in records_of(world.survey(seed, **options), f"tour{seed}")]


def level_errors(model, world, address):
    xy, j = world.survey(9).positions, world.access_points.addresses.index(address)
    predicted = model.predict(np.array([model.addresses.index(address)]), xy).mean[0]
    return predicted - [world.access_points.mean_levels(place)[j] for place in xy]


def test_a_learned_model_is_as_accurate_as_one_from_the_same_survey(tmp_path):
    learned(tmp_path, records_of(small_office.survey()))
    ours, surveyed = (
        mean_error(m, WORLD.survey(1)) for m in (read_model(tmp_path / "model.npz"), small_office.radio_map())
    )
    assert ours < 1.1 * surveyed


def test_only_the_tiles_near_new_scans_are_solved(tmp_path, monkeypatch):
    def corridor(start, count):
        scans = [
            WifiScan(k, {f"ap{k // 10 + j}": -50.0 - 9 * j - k % 10 for j in range(3)})
            for k in range(start, start + count)
        ]
        return [LearningRecord.of_scan("a", int(scan.t), scan, (scan.t, 1.0)) for scan in scans]

    learned(tmp_path, corridor(0, 300))
    learner = Learner(None, LearningStore(tmp_path))
    assert learner.update() and len(learner.model.tiling.corners) > 100
    solved, solve = [], Mapper.radio_map
    monkeypatch.setattr(Mapper, "radio_map", lambda *given: solved.append(patch := solve(*given)) or patch)
    for record in corridor(300, 12):
        learner.take(record)
        learner.update()
    assert 0 < sum(len(patch.tiling.corners) for patch in solved) <= 8
    assert learner.model.survey_distance[learner.model.tiling.cells_at(np.array([[306.0, 1.0]]))] < 1


def test_where_the_survey_holds_nothing_is_solved_until_many_scans_have_come(tmp_path):
    learner = Learner(small_office.radio_map(), LearningStore(tmp_path))
    is_new = []
    for record in records_of(small_office.survey()) + tours(WORLD, [1, 2, 3]):
        learner.take(record)
        is_new.append(learner.update())
    assert not any(is_new[:100]) and 0 < sum(is_new) < 10


def test_new_access_points_join_and_dead_and_moved_ones_fade(tmp_path):
    before, after = World(office(rooms=2)), World(office(rooms=2))
    new, dead, moved = before.access_points.addresses[:3]
    after.access_points.positions[2] = (before.access_points.positions[2] + (5.0, 6.0)) % (11.0, 12.0)
    old = learned(tmp_path / "old", tours(before, [0], receiver=Receiver(switched_off=[new]))).model
    model = learned(tmp_path / "new", tours(after, [1, 2, 3], receiver=Receiver(switched_off=[dead])), old).model
    assert new not in old.addresses and np.abs(level_errors(model, after, new)).mean() < 3
    assert np.abs(level_errors(model, after, moved)).mean() < min(3, np.abs(level_errors(old, after, moved)).mean() / 2)
    assert (
        dead not in model.addresses
        or model.predict(np.array([model.addresses.index(dead)]), after.survey(9).positions).chance.mean() < 0.1
    )


def test_new_access_points_do_not_count_against_a_floor_that_was_not_driven_since(tmp_path):
    tower, rng = small_tower.tower(), np.random.default_rng(0)

    def with_new_ones(survey):
        """Each access point gets two more addresses."""
        copies = [survey.levels + rng.normal(0, 2, survey.levels.shape).round() for _ in range(2)]
        addresses = (*survey.addresses, *(f"{name}/{k}" for k in range(2) for name in survey.addresses))
        return replace(survey, addresses=addresses, levels=np.hstack([survey.levels, *copies]))

    floors = [with_new_ones(tower.survey(seed)).by_floor() for seed in (1, 2, 3)]
    model = learned(tmp_path, records_of(floors[0]["1"]) + records_of(floors[1]["1"], "b"), small_tower.model()).model
    assert len(model.addresses) > 2 * len(small_tower.model().addresses)
    assert np.mean([fix.floor == "2" for fix in locate(model, floors[2]["2"].scans())]) > 0.9


def test_another_receivers_offset_stays_out_of_the_model_run_after_run(tmp_path):
    for seed in (1, 2):
        model = learned(tmp_path, tours(WORLD, [seed], receiver=Receiver(offset=7.0)), small_office.radio_map()).model
    assert abs(np.mean([level_errors(model, WORLD, address).mean() for address in model.addresses])) < 1
    assert list(read_scan_store(tmp_path))[-1].offset == pytest.approx(7, abs=1)


def test_taking_everything_back_gives_the_base_model_again(tmp_path):
    base, wrong = small_office.radio_map(), records_of(WORLD.survey(1), shift=(3.0, 0.0))[:40]
    learned(tmp_path, wrong, base)
    learner = Learner(base, LearningStore(tmp_path))
    everyone, xy = np.arange(len(base.addresses)), small_office.survey().positions
    assert learner.update() and not np.array_equal(learner.model.predict(everyone, xy), base.predict(everyone, xy))
    assert base.blend and not learner.model.blend and not learner.model.reference_scans
    learner.take(LearningRecord(Kind.WRONG, "a", 0))
    assert learner.update() and np.array_equal(learner.model.predict(everyone, xy), base.predict(everyone, xy))


def test_proven_scans_remove_only_the_stretch_that_matches_them_at_another_place(tmp_path):
    world = World(office(rooms=4))
    wrong = records_of(world.survey(1, where=lambda xy: xy[:, 0] < 9), "wrong", shift=(8.0, 0.0))
    right, proven = records_of(world.survey(2), "right"), records_of(world.survey(3), "proven")
    learned(tmp_path, [*wrong, *right, *proven, LearningRecord(Kind.PROVEN, "proven", len(proven))])
    assert {scan.stretch for scan in read_scan_store(tmp_path)} == {"right", "proven"}


def test_records_that_come_twice_count_once(tmp_path):
    records = [*records_of(small_office.survey())[:20], LearningRecord(Kind.WRONG, "a", 15)]
    assert learned(tmp_path, records + records).scans == 15


def test_the_sensor_keeps_what_it_knows_when_the_model_is_swapped(tmp_path):
    sensor, dead = WifiSensor(small_office.radio_map()), small_office.radio_map().addresses[3]
    for scan in WORLD.survey(1, Receiver(offset=-6.0, switched_off=[dead])).scans():
        sensor.observe(scan)
    fewer = small_office.survey().part(columns=np.s_[1:])
    sensor.use_model(learned(tmp_path, records_of(fewer)).model)
    assert sensor.drift.offset == pytest.approx(-6, abs=1.5)
    assert np.array(fewer.addresses)[sensor.drift.off > 0.9].tolist() == [dead]


def test_a_map_that_is_learned_throughout_is_not_partial(tmp_path):
    for name, where, is_partial in (("all", None, False), ("half", lambda xy: xy[:, 0] < 4, True)):
        learner = Learner(None, LearningStore(tmp_path / name))
        learner.on_maps(WORLD.grid)
        for record in tours(WORLD, [0], where=where):
            learner.take(record)
        learner.close()
        stored = read_model(tmp_path / name / "model.npz")
        assert (stored.is_partial, stored.map_fingerprint) == (
            is_partial,
            WORLD.grid.fingerprint(),
        )


def test_a_place_that_was_heard_once_is_contradicted_only_by_levels_that_do_not_fit(tmp_path):
    survey = small_office.survey()
    growing = learned(tmp_path, records_of(survey)).model
    growing = replace(growing, heard_once=np.ones_like(growing.heard_once), sharpness=5.0, is_partial=False)

    def leads(model, metres):
        """Over an unknown place, of a trusted pose that is so many metres from where each scan sounds."""
        pairs = zip(survey.scans(), survey.positions + np.array([0.0, metres]))
        fields = ((WifiSensor(model).observe(scan, xy), xy) for scan, xy in pairs if xy[1] < 11)
        return np.array([field.at(xy) - field.outside for field, xy in fields])

    assert np.mean(leads(growing, 1) < -2.5) < np.mean(leads(replace(growing, heard_once=None), 1) < -2.5) / 2
    assert np.mean(leads(growing, 7) < -2.5) > 0.7


def test_protection_is_the_share_of_the_driven_floor_near_a_scan(tmp_path):
    driven = [LearningRecord(Kind.DRIVEN, position=(x + 0.5, 0.5)) for x in range(20)]
    scans = [WifiScan(k, {"a": -40.0 - k, "b": -70.0 + k}) for k in range(8)]
    survey = Survey.from_scans(scans, np.column_stack([np.arange(8) + 0.6, np.full(8, 0.6)]))
    protection = learned(tmp_path, driven + records_of(survey)).protection
    assert protection.summary == "WiFi protects 45% of the 20 m² driven"
    assert protection.grid().cells.tolist() == [[0] * 9 + [100] * 11]


def test_a_plain_map_and_a_building_are_not_mixed(tmp_path):
    plain, named = records_of(small_office.survey())[:10], records_of(small_tower.survey(), "b")[:10]
    learner = learned(tmp_path, plain + named)
    assert learner.scans == 10 and "new folder" in learner.fault
    with pytest.raises(KrpError, match="new folder"):
        Learner(small_tower.model(), LearningStore(tmp_path))


def test_disk_and_memory_stop_growing_over_a_month(tmp_path):
    """A round a day, with a new phone in every few scans."""
    learner, survey, sizes = Learner(None, LearningStore(tmp_path)), WORLD.survey(where=lambda xy: xy[:, 0] < 5), []
    tracemalloc.start()
    for day in range(30):
        for record in records_of(survey, f"day{day}", t=day * 90_000.0):
            phone = f"phone{day}-{record.number // 4}"
            learner.take(replace(record, addresses=(*record.addresses, phone), levels=np.append(record.levels, -70)))
        learner.update()
        if day in (14, 29):
            gc.collect()
            sizes.append((learner.scans, len(learner.model.addresses), tracemalloc.get_traced_memory()[0]))
    tracemalloc.stop()
    learner.close()
    assert (np.array(sizes[1]) < 1.15 * np.array(sizes[0])).all()
    assert len(list((tmp_path / "states").iterdir())) == 6
    assert len((tmp_path / "scans.jsonl").read_text().splitlines()) == 1 + learner.scans


def test_a_full_store_gives_up_the_oldest_of_the_busiest_squares(monkeypatch):
    monkeypatch.setattr(store, "MAX_SCANS", 40)
    kept = store.ScanStore()
    scan = WifiScan(0.0, {"a": -50.0})
    for k in range(41):
        kept.take(LearningRecord.of_scan("a", k, scan, (3.0 * min(k, 20), 0.0)))
    assert set(range(41)) - {record.number for record in kept} == {20, 21}
