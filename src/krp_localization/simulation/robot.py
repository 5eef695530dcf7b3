"""A robot that drives through a world and reports what its sensors read."""

from __future__ import annotations

import itertools
import math
from collections import deque
from dataclasses import replace
from typing import Iterable, Iterator, Sequence, Union

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.events import LaserScan, WifiScan
from krp_localization.formats.tracks import Truth
from krp_localization.geometry import Array, between, compose
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.lift import Lift
from krp_localization.simulation.people import Person
from krp_localization.simulation.routes import steer, straight_to, turn_to
from krp_localization.simulation.wifi import Receiver, ScanSchedule
from krp_localization.simulation.world import START_S, World

Events = Iterator[Union[LaserScan, WifiScan]]
_LASER, _RECEIVER = Laser(), Receiver()


class Robot:
    """Each motion is a generator of events in order of arrival, and the robot moves as they are taken.

    `pose`, `odom` and `t` belong to the latest laser scan. Between motions a caller may change `world`, `laser`,
    `people` and `receiver` (None for no WiFi). `drift` is the odometry's error over one metre or radian, and `rate` the
    laser's in hertz. Without `keep_truth`, memory stays flat however long the drive.
    """

    def __init__(
        self,
        world: World,
        seed: int = 0,
        start: Array | None = None,
        laser: Laser = _LASER,
        receiver: Receiver | None = _RECEIVER,
        drift: float = 0.03,
        rate: float = 5.0,
        keep_truth: bool = True,
        radius: float = 0.25,
        people: Sequence[Person] = (),
    ) -> None:
        self.radius = radius
        self.people = list(people)
        self.world, self.laser, self.receiver = world, laser, receiver
        # Separate streams: the same seed drives the same route whatever the sensors.
        self._route_rng, self._wheel_rng, self._laser_rng, self._wifi_rng = map(
            np.random.default_rng, np.random.SeedSequence(seed).spawn(4)
        )
        self.pose = world.random_pose(self._route_rng) if start is None else np.array(start, float)
        self.odom = np.zeros(3)
        self.t = START_S
        self._drift, self._period = drift, 1 / rate
        self._wheel_bias = self._wheel_rng.normal(0, drift / 3, 2)
        self._wifi = ScanSchedule(self._wifi_rng)
        self._segment = 0
        self._truth: deque[tuple[float, ...]] = deque(maxlen=None if keep_truth else 0)
        self._floors: deque[str] = deque(maxlen=self._truth.maxlen)

    @property
    def truth(self) -> Truth:
        """The true pose at each laser scan so far, and in a `Tower` the floor."""
        table = np.array(self._truth, float).reshape(-1, 5)
        floors = np.array(self._floors, str) if any(self._floors) else None
        return Truth(table[:, 0], table[:, 1:4], table[:, 4].astype(int), floors)

    def put_down(self, pose: Array | None = None) -> None:
        """Kidnap the robot, in no time, to `pose` or to a random one far away. A new segment of the truth begins."""
        self.pose = self.world.random_pose(self._route_rng, self.pose) if pose is None else np.array(pose, float)
        self._segment += 1

    def put_on(self, floor: World, pose: Array | None = None) -> None:
        """Kidnap the robot, in no time, to another floor of its `Tower`: to `pose`, or to the same spot."""
        self.put_down(floor.same_spot(self.pose, self.world) if pose is None else pose)
        self.world = floor
        self._wifi.break_off()

    def take_lift(self, floor: World, seconds: float = 15.0, empty_scans: bool = False) -> Events:
        """Drive to the lift and into it, ride to `floor` for this many `seconds`, and drive out."""
        yield from self.enter_lift()
        yield from self.ride_lift(floor, seconds, empty_scans)
        yield from self.leave_lift()

    def enter_lift(self) -> Events:
        """Drive into the car and turn to face its doors."""
        lift = self._lift()
        yield from self.drive_to(lift.landing)
        yield from self.follow(straight_to(self.pose, np.array(lift.pose), self._period))
        yield from self.follow(turn_to(self.pose, lift.pose[2], self._period))

    def ride_lift(self, floor: World, seconds: float = 15.0, empty_scans: bool = False) -> Events:
        """Stand behind closed doors, where WiFi gives no scans, or with `empty_scans` ones that hear nothing.

        The truth changes floor, and begins a new segment, when the doors open.
        """
        receiver = self.receiver
        self.world = self.world.showing(self._lift().built_into(self.world.scene, doors_open=False))
        self.receiver = replace(receiver, dropouts=1.0) if receiver and empty_scans else None
        yield from self.stand(seconds)
        self.receiver = receiver
        self.put_on(floor)

    def leave_lift(self) -> Events:
        """Drive out of the car."""
        yield from self.follow(straight_to(self.pose, self._lift().landing, self._period))

    def wander(self, seconds: float) -> Events:
        """Drive from one random place to the next."""
        yield from self.follow(itertools.islice(self._errands(), self._ticks(seconds)))

    def drive_to(self, xy: Array) -> Events:
        """Drive around the walls to within half a metre of `xy`."""
        yield from self.follow(steer(self.pose, self.world.routes.path(self.pose, xy), self._period))

    def stand(self, seconds: float) -> Events:
        """Stay in place."""
        yield from self.follow(itertools.repeat(self.pose, self._ticks(seconds)))

    def carry(self, seconds: float) -> Events:
        """Be carried about with still wheels and running sensors. Call `put_down(robot.pose)` to mark the end."""
        poses = itertools.islice(self._errands(), self._ticks(seconds))
        yield from self.follow(poses, itertools.repeat(np.zeros(3)))

    def follow(self, poses: Iterable[Array], wheel_steps: Iterable[Array] | None = None) -> Events:
        """Take one scan at each of the true `poses` (n, 3).

        `wheel_steps` (n, 3) are the motions that the wheels make before each scan, in the base frame. By default
        they are the true motions.
        """
        steps = None if wheel_steps is None else iter(wheel_steps)
        for pose in poses:
            self._roll(between(self.pose, pose) if steps is None else np.asarray(next(steps), float))
            self.pose = np.array(pose, float)
            self.t = round(self.t + self._period, 6)
            self._truth.append((self.t, *self.pose, self._segment))
            self._floors.append(self.world.floor)
            for person in self.people:
                person.walk(self._period, self.pose, self.radius)
            yield from self._sense()

    def _lift(self) -> Lift:
        if self.world.lift is None:
            raise KrpError("the simulated world has no lift")
        return self.world.lift

    def _errands(self) -> Iterator[Array]:
        while True:
            goal = self.world.random_pose(self._route_rng)
            yield from steer(self.pose, self.world.routes.path(self.pose, goal), self._period)
            yield self.pose

    def _roll(self, step: Array) -> None:
        """Add `step` to the odometry, with a random walk and the steady errors of unequal wheels."""
        length = math.hypot(step[0], step[1])
        scale, veer = self._wheel_bias
        spread = self._drift * np.sqrt([length, length / 4, length / 2 + abs(step[2])])
        self.odom = compose(self.odom, self._wheel_rng.normal(step * (1 + scale) + (0, 0, veer * length), spread))

    def _sense(self) -> Events:
        yield from self._wifi.arrivals(self.receiver, self.world.access_points, self.t, self.pose)
        yield self.laser.scan(self.world, self.t, self.pose, self.odom, self._laser_rng, self.people)

    def _ticks(self, seconds: float) -> int:
        return round(seconds / self._period)
