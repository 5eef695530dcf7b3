"""When the runtime asks for a motion, and how that expires."""

import pytest
from support import small_office
from support.lost_robot import LostRobot, corridor, lost_beside_mcl
from support.wiring import Tap, alone

from krp_localization.errors import KrpError
from krp_localization.estimate import Cause
from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.inputs.clock import Instant
from krp_localization.runtime import commands, events
from krp_localization.runtime.commands import Log, Move
from krp_localization.runtime.motion_expiry import MotionExpiry
from krp_localization.simulation.wifi import Receiver

GO = Move(100.0, (0.3, 0.0))


def lost(**parameters):
    loop = alone(corridor().grid, look_around=True, robot_radius=0.25, **parameters)
    return LostRobot(localizer=loop), Tap(loop)


def test_without_a_goal_it_moves_only_on_request():
    robot, tap = lost()
    tap.dropped = events.GoalWaiting
    robot.run(5)
    assert not tap.of(Move)
    robot.localizer.handle(events.LookRequest())
    robot.assert_finds_itself()
    assert tap.of(Move)[-1].velocity is None
    paths = [path.poses for path in tap.of(commands.PublishPath)]
    assert max(map(len, paths)) > 5
    assert not len(paths[-1])


def test_a_silent_guard_ends_the_motion():
    robot, tap = lost()
    robot.get_going()
    tap.dropped = events.GoalWaiting
    assert not robot.run(4)[8:].any()
    assert tap.of(Move)[-1].velocity is None


@pytest.mark.parametrize(("limit", "furthest"), [({"look_around_distance": 0.5}, 0.6), ({"look_around_time": 6}, 1.5)])
def test_it_gives_up_and_a_request_lets_it_try_again(limit, furthest):
    robot, _ = lost(**limit)
    robot.run(12)
    assert robot.estimate.cause is Cause.NEEDS_HELP
    assert "needs help" in robot.estimate.reason
    assert robot.driven < furthest
    assert not robot.run(3).any()
    robot.localizer.handle(events.LookRequest())
    assert robot.run(4).any()


def test_it_keeps_to_a_lower_speed():
    robot, _ = lost(look_around_speed=0.1)
    assert robot.run(15)[:, 0].max() == pytest.approx(0.1, abs=0.005)


def test_it_stands_without_the_wifi_of_its_model_or_without_one_of_its_lasers():
    for parameters in ({"trained_model_path": "model.npz"}, {"extra_scan_topics": ["rear"]}):
        assert not lost(**parameters)[0].run(5).any()


def test_a_robot_without_a_model_does_not_wait_for_wifi():
    lost(trained_model_path="none")[0].get_going()


def test_it_stands_once_wifi_has_fallen_silent():
    robot, _ = lost(look_around_speed=0.05)
    robot.receiver = Receiver()
    assert robot.run(10)[-5:].any()
    robot.receiver = None
    assert not robot.run(18)[-10:].any()


def test_it_stands_when_the_localizer_falls_silent():
    robot = lost_beside_mcl()
    robot.get_going()
    Tap(robot.localizer).dropped = events.LocalizerPose
    assert not robot.run(8)[-15:].any()


@pytest.mark.parametrize(
    "parameters", [{"look_around_speed": 0.5}, {"look_around_time": 0}, {"look_around_distance": float("inf")}]
)
def test_bad_limits_are_refused_by_name(parameters):
    with pytest.raises(KrpError, match=next(iter(parameters))):
        lost(**parameters)


def test_only_fused_looks_around():
    options = MethodOptions(beside="mcl", look_around=True, robot_radius=0.25)
    with pytest.raises(KrpError, match="takes no look_around"):
        make_localizer("mean_weight", small_office.world().grid, None, options=options)


def at(seconds):
    return Instant(seconds, 100.0 + seconds)


def velocities(answer):
    return [command.velocity for command in answer if isinstance(command, Move)]


def test_a_motion_expires_with_a_few_stops_and_then_silence():
    expiry = MotionExpiry()
    assert not expiry.tick(at(0.0))
    assert expiry.checked([GO], at(0.1), at(0.05)) == [GO]
    assert not expiry.tick(at(0.5))
    assert [velocities(expiry.tick(at(0.7 + n / 10))) for n in range(4)] == [[None], [None], [None], []]


@pytest.mark.parametrize(
    ("now", "arrival"), [(at(0.7), at(0.7)), (Instant(0.7, 100.0), at(0.0)), (at(-5.0), at(-5.0))], ids=str
)
def test_a_scan_that_is_old_by_either_clock_gives_no_motion(now, arrival):
    expiry = MotionExpiry()
    assert [type(command) for command in expiry.checked([GO, GO], now, arrival)] == [Log]


def test_shutting_down_stops_the_robot_for_good():
    expiry = MotionExpiry()
    expiry.checked([GO], at(0.0), at(0.0))
    assert velocities(expiry.close()) == [None]
    assert not expiry.checked([GO], at(0.1), at(0.1))
