"""The runtime beside the real filter in buildings."""

import pytest
from support import small_tower
from support.floor_runs import surveyed, watch
from support.scenarios import another_building

from krp_localization.errors import KrpError
from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.events import LaserScan
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime.closed_loop import LocalWifi
from krp_localization.runtime.links import Heard
from krp_localization.runtime.runtime import Runtime
from krp_localization.simulation.robot import Robot


def started(tower, model):
    robot = Robot(tower.floors["1"], seed=1)
    loop = make_localizer("fused", tower.building, model, robot.pose, options=MethodOptions(beside="mcl"))
    run = watch(loop, robot, robot.wander(20))
    assert run.trusted[-1] and loop.report.floor == "1" and loop.seeds == 0
    return robot, loop


def test_between_floors_that_share_a_map_the_localizer_is_left_alone():
    tower = small_tower.tower()
    robot, loop = started(tower, small_tower.model())
    watch(loop, robot, robot.enter_lift())
    watch(loop, robot, robot.ride_lift(tower.floors["3"]))
    assert loop.report.floor == ""
    watch(loop, robot, robot.leave_lift())
    run = watch(loop, robot, robot.wander(10))
    assert run.right[-1] and run.trusted[-1] and loop.report.floor == "3" and loop.seeds == 0


@pytest.mark.parametrize("kind", ["other_frames", "other_plans"])
def test_the_localizer_gets_the_new_floors_map_and_then_the_pose(kind):
    tower, model = surveyed(kind)
    robot, loop = started(tower, model)
    watch(loop, robot, robot.enter_lift())
    watch(loop, robot, robot.ride_lift(tower.floors["2"]))
    assert loop.seeds == 0
    runs = [watch(loop, robot, motion) for motion in (robot.leave_lift(), robot.wander(15))]
    assert runs[1].right[-1] and runs[1].trusted[-1] and not any(run.misled.any() for run in runs)
    assert loop.report.floor == "2" and list(loop.runtime.localizer.floors) == ["2"]


def test_a_map_that_never_arrives_is_never_localized():
    tower, model = surveyed("other_plans")
    robot, loop = started(tower, model)
    asked = []
    loop.mcl.show_floor = asked.append
    robot.put_on(tower.floors["2"])
    run = watch(loop, robot, robot.wander(25))
    assert not run.trusted[40:].any() and len(asked) > 1 and set(asked) == {"2"}
    assert "map of another floor" in run.estimates[-1].reason and loop.report.floor == ""


def test_whoever_switches_the_map_says_which_floor_it_is():
    tower, _ = surveyed("other_plans")
    robot = Robot(tower.floors["1"], start=tower.floors["1"].lift.landing, receiver=None)
    loop = make_localizer("fused", tower.building, None, robot.pose, options=MethodOptions(beside="mcl", floor="1"))
    watch(loop, robot, robot.stand(2))
    robot.put_on(tower.floors["2"])
    loop.on_map(tower.building.floors["2"])
    run = watch(loop, robot, robot.stand(3))
    assert run.trusted[-1] and loop.report.floor == "2" and loop.seeds == 0


def test_a_localizer_on_a_map_of_no_floor_is_neither_trusted_nor_seeded():
    robot, loop = started(small_tower.tower(), small_tower.model())
    loop.runtime.on_map(another_building().grid)
    run = watch(loop, robot, robot.wander(3))
    assert not run.trusted.any() and loop.seeds == 0 and "of no floor" in run.estimates[-1].reason


def test_a_plain_map_serves_every_floor_that_the_server_speaks_of():
    robot = Robot(small_tower.tower().floors["2"])
    runtime = Runtime("fused", LocalWifi(small_tower.model()), None, EngineSettings(), 100)
    runtime.on_map(robot.world.grid)
    for event in robot.wander(25):
        report = runtime.on_scan(event) if isinstance(event, LaserScan) else runtime.on_wifi(Heard(event.t, event))
    assert (report.state.value, report.floor) == ("localized", "2")


@pytest.mark.parametrize("method", ["mcl", "mean_weight", "dual_mcl"])
def test_the_other_methods_say_that_they_know_no_floors(method):
    with pytest.raises(KrpError, match=f"the method {method} works on one floor"):
        make_localizer(method, small_tower.tower().building, small_tower.model())
