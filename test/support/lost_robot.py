"""A robot that is switched on in a corridor whose ends are out of its laser's reach, and moves as it is asked."""

import numpy as np

from krp_localization.estimate import State
from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.events import LaserScan
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.simulation.driven_robot import DrivenRobot
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.world import World

SHORT_LASER = Laser(reach=4.0)
MIDDLE = np.array([7.0, 1.2, 0.0])


def corridor():
    """14 m by 2.4 m from (0, 0), with a cupboard in one corner and a wider one in the other end."""
    cells = np.pad(np.full((48, 280), FREE, np.int8), 4, constant_values=OCCUPIED)
    cells[:20, :30] = OCCUPIED
    cells[:36, -16:] = OCCUPIED
    return World(OccupancyGrid(cells, 0.05, (-0.2, -0.2)), access_points=12)


def lost_beside_mcl():
    """The runtime has been told to forget mcl's first pose, which is only a guess."""
    options = MethodOptions(beside="mcl", look_around=True, robot_radius=0.25)
    robot = LostRobot(localizer=make_localizer("fused", corridor().grid, None, options=options))
    robot.run(0.4)
    robot.localizer.reset()
    return robot


class LostRobot(DrivenRobot):
    """`spoil` makes, of each true scan, the list of scans that the localizer gets."""

    def __init__(self, world=None, start=MIDDLE, laser=SHORT_LASER, localizer=None, receiver=None, **options):
        world = world or corridor()
        super().__init__(world, start=start, laser=laser, receiver=receiver, **options)
        looking = MethodOptions(look_around=True, robot_radius=self.radius)
        self.localizer = localizer or make_localizer("fused", world.grid, None, options=looking)
        self.spoil = lambda scan: [scan]
        self.estimate = None
        self.velocities = []

    def step(self):
        for event in self.drive(self.estimate and self.estimate.velocity):
            if not isinstance(event, LaserScan):
                self.localizer.on_wifi(event)
                continue
            for scan in self.spoil(event):
                self.estimate = self.localizer.on_scan(scan)
        self.velocities.append(self.estimate.velocity or (0.0, 0.0))

    def run(self, seconds, until=lambda: False):
        """The velocities (n, 2) that were asked for meanwhile."""
        first, end = len(self.velocities), self.t + seconds
        while self.t < end - 1e-6 and not until():
            self.step()
        return np.array(self.velocities[first:])

    def get_going(self):
        self.run(20, until=lambda: self.driven > 0.2)
        assert self.estimate.velocity[0] > 0.2

    def is_localized(self):
        return self.estimate is not None and self.estimate.state is State.LOCALIZED

    def assert_finds_itself(self, seconds=40):
        self.run(seconds, until=self.is_localized)
        assert self.is_localized(), self.estimate.reason
        assert np.linalg.norm(self.estimate.pose[:2] - self.pose[:2]) < 0.3
        assert (self.bumps, self.falls) == (0, 0)
