"""A laser that is not mounted as tf says, and odometry with two sources."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import HALL, ROOM, radio_map, watch, world

from krp_localization.errors import KrpWarning
from krp_localization.events import LaserScan
from krp_localization.geometry import between, compose, inverse
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.supervisor import Supervisor
from krp_localization.simulation import mishaps
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.robot import Robot
from krp_localization.status import Cause


def started(start=ROOM):
    robot = Robot(world(), 0, start)
    engine = Engine(world().grid, radio_map())
    engine.set_pose(start)
    return robot, engine


def misplaced(events, degrees, is_upside_down=False):
    """The laser is really turned by `degrees` from where tf has it."""
    error = (0, 0, math.radians(degrees))
    sign = -1 if is_upside_down else 1
    return mishaps.each_scan(events, lambda s: replace(s, mount=s.mount - error, angles=sign * s.angles))


def two_sources(events, offset, share_of_other):
    """The other source counts from `offset`, and `share_of_other(rng)` says how much of it tf gives at a scan."""
    rng = np.random.default_rng(0)

    def mixed(scan):
        return replace(
            scan, odom=compose(scan.odom, between(scan.odom, compose(offset, scan.odom)) * share_of_other(rng))
        )

    return mishaps.each_scan(events, mixed)


@pytest.mark.parametrize(
    ("degrees", "is_upside_down", "words"),
    [
        (180, False, "turned by about 1(75|80) degrees"),
        (90, False, "turned by about (85|90|95) degrees to the left"),
        (-30, False, "turned by about (25|30|35) degrees to the right"),
        (0, True, "upside down"),
        (180, True, "upside down|turned by about 1(75|80) degrees"),
    ],
)
def test_a_wrong_mount_is_named_once_and_is_over_when_tf_is_corrected(degrees, is_upside_down, words):
    robot, engine = started()
    with pytest.warns(KrpWarning, match=f"mount.*({words})") as caught:
        outcome = watch(engine, robot, misplaced(robot.wander(30), degrees, is_upside_down))
    assert len(caught) == 1
    assert {estimate.cause for estimate in outcome.estimates[50:]} == {Cause.WRONG_MOUNT}
    assert ("upside down" in outcome.estimates[-1].reason) == is_upside_down
    outcome = watch(engine, robot, robot.wander(20))
    assert outcome.estimates[0].cause is not Cause.WRONG_MOUNT
    assert outcome.right[-1] and outcome.trusted[-1]


def test_a_laser_that_is_knocked_askew_is_noticed_and_so_is_its_repair():
    robot, engine = started()
    watch(engine, robot, robot.wander(20))
    robot.laser = Laser(mount=(0.15, 0.0, 0.7))
    with pytest.warns(KrpWarning, match="mount"):
        outcome = watch(engine, robot, misplaced(robot.wander(10), math.degrees(0.7)))
    assert outcome.estimates[-1].cause is Cause.WRONG_MOUNT
    engine.set_pose(robot.pose)
    assert not watch(engine, robot, misplaced(robot.stand(2), math.degrees(0.7))).trusted.any()
    robot.laser = Laser()
    outcome = watch(engine, robot, robot.wander(20))
    assert outcome.right[-1] and outcome.trusted[-1]


@pytest.mark.parametrize("offset", [(0.5, 0.3, 0.0), (0.0, 0.0, 0.4), (5.0, -3.0, 1.0)])
@pytest.mark.parametrize(
    "share_of_other", [lambda rng: rng.random() < 0.5, lambda rng: rng.random()], ids=["either", "interpolated"]
)
def test_two_sources_of_odometry_are_named_once_until_one_falls_silent(offset, share_of_other):
    robot, engine = started()
    with pytest.warns(KrpWarning, match="odometry") as caught:
        outcome = watch(engine, robot, two_sources(robot.wander(30), offset, share_of_other))
    assert len(caught) == 1
    assert {estimate.cause for estimate in outcome.estimates[100:]} == {Cause.TWO_ODOMETRIES}
    outcome = watch(engine, robot, robot.wander(25))
    assert outcome.right[-1] and outcome.trusted[-1]


def test_the_supervisor_sends_no_pose_while_the_set_up_is_wrong():
    robot, engine = started()
    with pytest.warns(KrpWarning):
        watch(engine, robot, misplaced(robot.wander(10), 180))
    supervisor = Supervisor(engine)
    scans = [event for event in misplaced(robot.wander(15), 180) if isinstance(event, LaserScan)]
    verdicts = [supervisor.on_scan(scan, None if k % 40 < 20 else HALL) for k, scan in enumerate(scans)]
    assert {(verdict.cause, verdict.seed) for verdict in verdicts} == {(Cause.WRONG_MOUNT, None)}


def jumping(events):
    """A filter corrects its heading every 4 s, to and fro."""

    def corrected(scan):
        nonlocal frame
        if round(scan.t * 5) % 20 == 0:
            turn = (0, 0, 0.7 * (-1) ** round(scan.t / 4))
            frame = compose(compose(compose(frame, scan.odom), turn), inverse(scan.odom))
        return replace(scan, odom=compose(frame, scan.odom))

    frame = np.zeros(3)
    return mishaps.each_scan(events, corrected)


def sideways(robot):
    """An omnidirectional base drives a circle while it turns the other way."""
    centre = np.array([*ROOM[:2], 0.0])
    path = [
        compose(centre, (0.6 * math.sin(a), 0.6 - 0.6 * math.cos(a), ROOM[2] - a / 2)) for a in np.arange(0, 13, 0.1)
    ]
    assert abs(between(path[10], path[11])[1]) > 0.03
    return robot.follow(path)


def rocking(robot):
    for k in range(12):
        yield from mishaps.spinning_wheels(robot, 8, (0.15 * (-1) ** k, 0, 0))


SOUND_ROBOTS = {
    "a mount that is 5 degrees off": lambda robot: misplaced(robot.wander(30), 5),
    "late odometry": lambda robot: mishaps.late_odometry(robot.wander(30), 1.0),
    "a lagging second laser": lambda robot: mishaps.second_laser(robot.wander(20), robot, lag=3),
    "a filter's jumps": lambda robot: jumping(robot.wander(30)),
    "an omnidirectional base": sideways,
    "wheels that spin to and fro": rocking,
    "a laser that meets the floor": lambda robot: mishaps.floor_hits(robot.wander(10), lambda t: 2.0),
    "a carry": lambda robot: robot.carry(20),
}


@pytest.mark.parametrize("motion", SOUND_ROBOTS.values(), ids=SOUND_ROBOTS)
def test_a_sound_robot_is_not_accused(motion):
    robot, engine = started()
    with warnings.catch_warnings():
        warnings.simplefilter("error", KrpWarning)
        outcome = watch(engine, robot, motion(robot))
    assert not {estimate.cause for estimate in outcome.estimates} & {Cause.WRONG_MOUNT, Cause.TWO_ODOMETRIES}
