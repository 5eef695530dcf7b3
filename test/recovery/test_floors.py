"""The engine in buildings. The simulated laser gives five scans a second."""

from dataclasses import replace

import numpy as np
import pytest
from support import small_tower
from support.floor_runs import ATRIUM, surveyed, watch
from support.scenarios import HALL

from krp_localization.building import Building
from krp_localization.errors import KrpError
from krp_localization.events import WifiScan
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.recovery import scoring
from krp_localization.recovery.engine import Engine
from krp_localization.simulation.robot import Robot


@pytest.fixture
def seed():
    return 0


def building(kind="equal"):
    return (small_tower.tower(), small_tower.model()) if kind == "equal" else surveyed(kind)


def localized(kind="equal", seed=0, floor="1"):
    tower, model = building(kind)
    robot, engine = Robot(tower.floors[floor], seed), Engine(tower.building, model)
    run = watch(engine, robot, robot.wander(25))
    assert run.trusted[-1] and not run.misled.any()
    return tower, robot, engine


def in_the_hall(doubt=0.001, floor="1"):
    """Without a model, so that a test can make up what WiFi says."""
    tower = small_tower.tower()
    robot, engine = Robot(tower.floors["1"], start=HALL, receiver=None), Engine(tower.building)
    engine.set_pose(HALL, doubt, floor)
    watch(engine, robot, robot.stand(1))
    return robot, engine


def hear(engine, robot, values, seconds=3, unsurveyed=-20.0, motion="stand"):
    """A scan that has one of `values` all over each floor, and then a wait for the next."""
    floors = {
        name: WifiField(robot.t, np.full((1, 1), value, np.float32), 200.0, (-100.0, -100.0), value - 3)
        for name, value in zip(small_tower.FLOORS, values)
    }
    engine.on_wifi_field(BuildingField(robot.t, floors, max(values) - 4, unsurveyed))
    return watch(engine, robot, getattr(robot, motion)(seconds))


@pytest.mark.parametrize("kind", ["equal", "other_frames", "other_plans"])
def test_starts_on_an_unknown_floor(kind, seed):
    _, _, engine = localized(kind, seed, floor="2")
    assert engine.floor == "2" and engine.knows_floor


def test_equal_floors_are_never_told_apart_without_wifi():
    tower = small_tower.tower()
    robot, engine = Robot(tower.floors["2"], start=HALL, receiver=None), Engine(tower.building)
    run = watch(engine, robot, robot.wander(20))
    assert run.in_place[-1] and not run.trusted.any() and not engine.knows_floor
    assert "on several floors" in run.estimates[-1].reason
    assert set(run.estimates[-1].hypothesis_floors) == set(small_tower.FLOORS)


def test_notices_another_floor_by_wifi_alone_and_keeps_the_pose(seed):
    tower, robot, engine = localized(seed=seed)
    robot.put_on(tower.floors["2"])
    run = watch(engine, robot, robot.wander(20))
    assert run.in_place.all() and (run.right & run.trusted)[60:].all() and not run.misled[35:].any()


def test_finds_the_same_spot_on_a_floor_with_another_frame(seed):
    tower, robot, engine = localized("other_frames", seed)
    robot.put_on(tower.floors["2"])
    run = watch(engine, robot, robot.wander(30))
    assert run.right[-1] and run.trusted[-1] and not run.misled[35:].any()


@pytest.mark.parametrize("kind", ["equal", "other_frames", "other_plans"])
@pytest.mark.parametrize("floor", ["1", "2"])
def test_a_ride_in_a_closed_lift_is_not_localized_until_the_floor_is_confirmed(kind, floor, seed):
    tower, robot, engine = localized(kind, seed)
    watch(engine, robot, robot.enter_lift())
    ride = watch(engine, robot, robot.ride_lift(tower.floors[floor], 25, empty_scans=floor == "1"))
    assert not ride.trusted[15:].any() and "lift" in ride.estimates[-1].reason and not engine.knows_floor
    after = [watch(engine, robot, motion) for motion in (robot.leave_lift(), robot.wander(15))]
    assert not any(run.misled.any() for run in after) and after[1].right[-1] and after[1].trusted[-1]


def test_one_odd_scan_in_a_small_room_does_not_change_the_floor():
    robot, engine = in_the_hall()
    watch(engine, robot, robot.enter_lift())
    hear(engine, robot, (0, -9, -9), seconds=0.2)
    assert not watch(engine, robot, robot.ride_lift(robot.world, 3)).trusted[-1]
    assert hear(engine, robot, (-3.3, 0, -2), seconds=1).on_floor.all()


def test_a_lift_that_the_laser_does_not_show_is_told_by_the_silence():
    tower, robot, engine = localized()
    receiver, robot.receiver = robot.receiver, None
    assert not watch(engine, robot, robot.stand(15)).trusted[45:].any()
    robot.put_on(tower.floors["3"])
    assert not watch(engine, robot, robot.wander(10)).trusted.any()
    robot.receiver = receiver
    run = watch(engine, robot, robot.wander(10))
    assert run.trusted[-1] and not run.misled.any()


def test_a_robot_that_drives_on_with_a_dead_adapter_keeps_its_floor_and_may_stop_later():
    _, robot, engine = localized()
    robot.receiver = None
    runs = [watch(engine, robot, motion) for motion in (robot.wander(30), robot.drive_to(HALL[:2]), robot.stand(30))]
    assert all((run.trusted & run.right).all() for run in runs)


def test_an_atrium_does_not_flip_the_floor(seed):
    _, robot, engine = localized("atrium", seed)
    motions = robot.drive_to(np.array([ATRIUM.x, ATRIUM.y])), robot.stand(120), robot.wander(20)
    runs = [watch(engine, robot, motion) for motion in motions]
    assert all(run.right.all() for run in runs) and runs[-1].trusted[-1]


def test_one_scan_withdraws_trust_but_does_not_change_the_floor():
    robot, engine = in_the_hall()
    run = hear(engine, robot, (-10, 0, -10))
    assert run.right.all() and not run.trusted.any()
    assert [hear(engine, robot, (0, -10, -10)) for _ in range(2)][-1].trusted[-1] and engine.floor == "1"


def test_a_parked_robot_keeps_its_floor_where_another_always_fits_a_little_better():
    robot, engine = in_the_hall()
    rng = np.random.default_rng(0)
    runs = [hear(engine, robot, (rng.normal(-1, 0.7), 0, -9)) for _ in range(60)]
    assert all((run.right & run.trusted).all() for run in runs)


def test_a_robot_that_has_stood_for_minutes_still_notices_a_ride():
    robot, engine = in_the_hall()
    for values in 60 * [(0, -8, -8)] + 3 * [(-8, -8, 0)]:
        run = hear(engine, robot, values)
    assert engine.floor == "3" and run.trusted[-1]


def test_faint_evidence_adds_up_while_the_robot_drives():
    robot, engine = in_the_hall()
    for _ in range(10):
        run = hear(engine, robot, (-2, 0, -9), motion="wander")
    assert engine.floor == "2" and run.trusted[-1]


def test_a_floor_that_is_told_waits_for_wifi_and_a_wrong_one_is_overruled():
    tower, robot, engine = localized()
    watch(engine, robot, robot.enter_lift())
    watch(engine, robot, robot.ride_lift(tower.floors["2"]))
    engine.set_floor("3")
    run = watch(engine, robot, robot.stand(12))
    assert run.estimates[0].floor == "3" and not run.misled.any() and run.right[-1] and run.trusted[-1]


def test_telling_the_floor_that_it_is_on_disturbs_nothing():
    _, robot, engine = localized()
    engine.set_floor("1")
    assert watch(engine, robot, robot.wander(5)).trusted.all()


@pytest.mark.parametrize("kind", ["equal", "other_frames"])
def test_without_wifi_a_lift_can_tell_the_floor(kind):
    tower, _ = building(kind)
    robot, engine = Robot(tower.floors["1"], start=HALL, receiver=None), Engine(tower.building)
    engine.set_floor("1")
    assert watch(engine, robot, robot.wander(10)).trusted[-1] and engine.floor == "1"
    watch(engine, robot, robot.enter_lift())
    assert not watch(engine, robot, robot.ride_lift(tower.floors["2"])).trusted[-1]
    watch(engine, robot, robot.stand(1))
    engine.set_floor("2")
    run = [watch(engine, robot, motion) for motion in (robot.leave_lift(), robot.wander(15))][1]
    assert run.right[-1] and run.trusted[-1] and not run.misled.any()


def test_a_new_pose_keeps_the_floor():
    _, robot, engine = localized(floor="2")
    robot.receiver = None
    engine.set_pose(robot.pose)
    run = watch(engine, robot, robot.wander(3))
    assert run.right.all() and run.trusted.all()


def test_a_start_pose_without_a_floor_is_not_vouched_for():
    robot, engine = in_the_hall(floor=None)
    assert not watch(engine, robot, robot.stand(1)).trusted.any()
    assert hear(engine, robot, (0, -9, -9)).trusted[-1]


def test_wifi_that_contradicts_every_floor_withdraws_trust_until_it_agrees_or_is_overruled():
    robot, engine = in_the_hall()
    for cure in (lambda: [hear(engine, robot, (0, -9, -9)) for _ in range(3)], lambda: engine.set_pose(robot.pose)):
        runs = [hear(engine, robot, (0, -9, -9), unsurveyed=6.0, motion="wander") for _ in range(3)]
        assert runs[-1].states[-1] == "recovering" and "another floor" in runs[-1].estimates[-1].reason
        assert not engine.knows_floor
        cure()
        assert watch(engine, robot, robot.stand(2)).trusted[-1]
    assert all(hear(engine, robot, (0, -9, -9), unsurveyed=6.0, motion="wander").trusted.all() for _ in range(4))


@pytest.mark.parametrize("is_in_the_building_file", [True, False])
def test_does_not_claim_a_surveyed_floor_on_one_that_is_not(is_in_the_building_file, seed):
    tower = small_tower.tower()
    names = small_tower.FLOORS if is_in_the_building_file else ("1", "3")
    engine = Engine(Building({name: tower.building.floors[name] for name in names}), small_tower.model(("2",)))
    robot = Robot(tower.floors["1"], seed)
    assert watch(engine, robot, robot.wander(25)).trusted[-1]
    robot.put_on(tower.floors["2"])
    assert not watch(engine, robot, robot.wander(90)).misled[50:].any()
    robot.put_on(tower.floors["3"])
    run = watch(engine, robot, robot.wander(25))
    assert run.right[-1] and run.trusted[-1]


def on_one_floor(seed):
    tower = small_tower.tower()
    robot, engine = Robot(tower.floors["1"], seed), Engine(tower.floors["1"].grid, small_tower.model(("2", "3")))
    run = watch(engine, robot, robot.wander(25))
    assert run.trusted[-1] and run.estimates[-1].floor == ""
    return tower, robot, engine


@pytest.mark.parametrize("floor", ["2", "3"])
def test_a_model_of_one_floor_withdraws_trust_on_another(floor, seed):
    tower, robot, engine = on_one_floor(seed)
    robot.put_on(tower.floors[floor])
    run = watch(engine, robot, robot.wander(90))
    assert not run.trusted[50:].any() and "another floor" in run.estimates[-1].reason


@pytest.mark.parametrize("replaced", [0.5, 0.9, 1.0])
def test_replaced_access_points_do_not_make_a_right_robot_lost(replaced, seed):
    _, robot, engine = on_one_floor(seed)
    run = watch(engine, robot, with_new_addresses(robot, robot.wander(90), replaced))
    assert run.in_place.all() and run.trusted.mean() > 0.85 and "lost" not in run.states


def test_only_strange_access_points_after_a_stop_are_another_floor(seed):
    _, robot, engine = on_one_floor(seed)
    watch(engine, robot, robot.stand(10))
    run = watch(engine, robot, with_new_addresses(robot, robot.wander(60), 1.0))
    assert not run.trusted[40:].any() and "another floor" in run.estimates[-1].reason


def with_new_addresses(robot, events, share):
    addresses = robot.world.access_points.addresses
    new = set(np.random.default_rng(0).permutation(addresses)[: round(share * len(addresses))])
    for event in events:
        if isinstance(event, WifiScan):
            event = WifiScan(event.t, {"f" + key[1:] if key in new else key: dbm for key, dbm in event.levels.items()})
        yield event


def test_a_plain_map_serves_every_floor_of_a_model():
    tower = small_tower.tower()
    robot = Robot(tower.floors["3"])
    assert watch(Engine(robot.world.grid, small_tower.model()), robot, robot.wander(25)).right[-1]


def test_a_model_of_other_floors_is_refused():
    grid = small_tower.tower().floors["1"].grid
    with pytest.raises(KrpError, match="has the floors '1', '2', '3', but the building has 'G', 'M'"):
        Engine(Building({"G": grid, "M": grid}), small_tower.model())
    with pytest.raises(KrpError, match="no floor 'G'"):
        Engine(grid, small_tower.model()).set_floor("G")


def test_a_floor_with_an_empty_map_is_refused_at_the_start():
    grid = small_tower.tower().floors["1"].grid
    with pytest.raises(KrpError, match="floor 'M' needs both"):
        Engine(Building({"G": grid, "M": replace(grid, cells=grid.cells * 0)}))


def test_maps_that_were_let_go_for_memory_are_prepared_again(monkeypatch):
    monkeypatch.setattr(scoring, "_PREPARED_CELLS", 1)
    _, _, engine = localized("other_plans", floor="2")
    assert len(engine.model._prepared) == 1
