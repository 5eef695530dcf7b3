"""The runtime beside the real filter in buildings."""

import pytest
from support import small_tower
from support.floor_runs import surveyed, watch
from support.live_robot import TWINS
from support.scenarios import another_building
from support.wiring import Tap, alone

from krp_localization.errors import KrpError
from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.inputs.clock import Instant
from krp_localization.radio.server import WifiServer
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime import commands, events
from krp_localization.runtime.parameters import RecoveryParameters
from krp_localization.runtime.runtime import Runtime
from krp_localization.simulation.robot import Robot


def started(tower, model):
    robot = Robot(tower.floors["1"], seed=1)
    loop = make_localizer("fused", tower.building, model, robot.pose, options=MethodOptions(beside="mcl"))
    run = watch(loop, robot, robot.wander(20))
    assert run.trusted[-1] and loop.floor == "1" and loop.seeds == 0
    return robot, loop


def test_between_floors_that_share_a_map_the_localizer_is_left_alone():
    tower = small_tower.tower()
    robot, loop = started(tower, small_tower.model())
    watch(loop, robot, robot.enter_lift())
    watch(loop, robot, robot.ride_lift(tower.floors["3"]))
    assert loop.floor == ""
    watch(loop, robot, robot.leave_lift())
    run = watch(loop, robot, robot.wander(10))
    assert run.right[-1] and run.trusted[-1] and loop.floor == "3" and loop.seeds == 0


@pytest.mark.parametrize("kind", ["other_frames", "other_plans"])
def test_the_localizer_gets_the_new_floors_map_and_then_the_pose(kind):
    tower, model = surveyed(kind)
    robot, loop = started(tower, model)
    watch(loop, robot, robot.enter_lift())
    watch(loop, robot, robot.ride_lift(tower.floors["2"]))
    assert loop.seeds == 0
    runs = [watch(loop, robot, motion) for motion in (robot.leave_lift(), robot.wander(15))]
    assert runs[1].right[-1] and runs[1].trusted[-1] and not any(run.misled.any() for run in runs)
    assert loop.floor == "2"


def test_a_map_that_never_arrives_is_never_localized():
    tower, model = surveyed("other_plans")
    robot, loop = started(tower, model)
    tap = Tap(loop)
    tap.dropped = commands.LoadMap
    robot.put_on(tower.floors["2"])
    run = watch(loop, robot, robot.wander(25))
    asked = [command.floor for command in tap.of(commands.LoadMap)]
    assert not tap.of(commands.SeedLocalizer)
    assert not run.trusted[40:].any() and len(asked) > 1 and set(asked) == {"2"}
    assert "map of another floor" in run.estimates[-1].reason and loop.floor == ""


def test_whoever_switches_the_map_says_which_floor_it_is():
    tower, _ = surveyed("other_plans")
    robot = Robot(tower.floors["1"], start=tower.floors["1"].lift.landing, receiver=None)
    loop = make_localizer("fused", tower.building, None, robot.pose, options=MethodOptions(beside="mcl", floor="1"))
    watch(loop, robot, robot.stand(2))
    robot.put_on(tower.floors["2"])
    loop.on_map(tower.building.floors["2"])
    run = watch(loop, robot, robot.stand(3))
    assert run.trusted[-1] and loop.floor == "2" and loop.seeds == 0


def test_a_localizer_on_a_map_of_no_floor_is_neither_trusted_nor_seeded():
    robot, loop = started(small_tower.tower(), small_tower.model())
    loop.handle(events.Map(another_building().grid))
    run = watch(loop, robot, robot.wander(3))
    assert not run.trusted.any() and loop.seeds == 0 and "of no floor" in run.estimates[-1].reason


def test_a_plain_map_serves_every_floor_that_the_server_speaks_of():
    robot = Robot(small_tower.tower().floors["2"])
    loop = alone(robot.world.grid, small_tower.model())
    assert watch(loop, robot, robot.wander(25)).trusted[-1] and loop.floor == "2"


def test_the_operators_pose_outlasts_the_news_that_a_plain_map_has_floors():
    """Only the first WiFi scan is answered, and the laser cannot tell the room from its twin."""
    robot = Robot(small_tower.tower().floors["2"], start=TWINS[0])
    loop = alone(robot.world.grid, small_tower.model())
    tap = Tap(loop)
    tap.dropped = commands.AskLikelihood
    loop.handle(events.InitialPose(robot.pose))
    loop.handle(events.FloorClaim("2"))
    assert watch(loop, robot, robot.stand(5)).trusted[-1]
    loop.handle(events.Likelihood(WifiServer(small_tower.model()).field(tap.of(tap.dropped)[-1].scan), 1.0, 0.0))
    run = watch(loop, robot, robot.stand(1.5))
    assert run.trusted[-1] and run.right[-1] and loop.floor == "2"


def test_a_new_floor_clears_the_costmaps():
    tower = small_tower.tower()
    robot, loop = started(tower, small_tower.model())
    tap = Tap(loop)
    robot.put_on(tower.floors["3"])
    assert watch(loop, robot, robot.wander(25)).trusted[-1]
    assert tap.of(commands.PublishFloor)[-1].floor == "3"
    assert len(tap.of(commands.ClearCostmaps)) == 1


def test_the_first_floors_map_is_served_if_none_has_come_after_a_moment():
    building = small_tower.tower().building
    runtime = Runtime(RecoveryParameters(), EngineSettings(), building)
    answers = [runtime.handle(events.Tick(), Instant(t, t)) for t in range(5)]
    served = [[one.grid for one in answer if isinstance(one, commands.ServeMap)] for answer in answers]
    assert served == [[], [], [building.floors["1"]], [], []]


@pytest.mark.parametrize("method", ["mcl", "mean_weight", "dual_mcl"])
def test_the_other_methods_say_that_they_know_no_floors(method):
    with pytest.raises(KrpError, match=f"the method {method} works on one floor"):
        make_localizer(method, small_tower.tower().building, small_tower.model())
