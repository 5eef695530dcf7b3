"""The messages of a robot that follows a site's clean run and then parks, at the rates of an ordinary robot.

Path and WiFi scans are the recording's. The laser is simulated on the site's map, and the odometry is exact.
"""

from __future__ import annotations

import time
from pathlib import Path
from typing import Iterator, NamedTuple

import numpy as np

from krp_localization.bags.runs import read_wifi
from krp_localization.events import LaserScan, WifiScan
from krp_localization.formats.maps import read_map
from krp_localization.formats.tracks import read_truth
from krp_localization.geometry import Array, between
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.world import World

LASER = Laser(reach=10.0, beams=481)
ODOMETRY_HZ, JOINTS_HZ, JOINTS = 50, 50, 10
_ODOMETRY_FOR_A_SCAN = 5
_WIFI_DELAY_S = 0.5


class Moment(NamedTuple):
    """What is sent `t` seconds after the start."""

    t: float
    odom: Array
    scan: LaserScan | None
    wifi: WifiScan | None


class Load:
    """`start` (3,) is the robot's first pose."""

    def __init__(self, site: Path) -> None:
        truth = read_truth(site / "clean.truth.csv")
        self.start = truth.poses[0]
        self._times = truth.times - truth.times[0]
        self._poses = np.column_stack([truth.poses[:, :2], np.unwrap(truth.poses[:, 2])])
        self._wifi = [WifiScan(scan.t - truth.times[0], scan.levels) for scan in read_wifi(site / "clean.bag")]
        self._world = World(read_map(site / "map.yaml"))
        self._rng = np.random.default_rng(0)

    def driving(self, begin: float, end: float) -> list[Moment]:
        return self._moments(begin, end, np.inf, [scan for scan in self._wifi if begin <= scan.t < end])

    def parked(self, begin: float, end: float) -> list[Moment]:
        """It stands where it was at `begin`, and hears the five scans nearest to that time in turn."""
        nearest = sorted(self._wifi, key=lambda scan: abs(scan.t - begin))[:5]
        times = np.arange(begin, end, np.median(np.diff([scan.t for scan in self._wifi])))
        return self._moments(begin, end, begin, [WifiScan(t, nearest[k % 5].levels) for k, t in enumerate(times)])

    def _moments(self, begin: float, end: float, stops_at: float, wifi: list[WifiScan]) -> list[Moment]:
        heard = {round((scan.t + _WIFI_DELAY_S) * ODOMETRY_HZ): scan for scan in wifi}
        moments = []
        for step in range(round(begin * ODOMETRY_HZ), round(end * ODOMETRY_HZ)):
            t = step / ODOMETRY_HZ
            pose = np.array([np.interp(min(t, stops_at), self._times, values) for values in self._poses.T])
            odom = between(self.start, pose)
            scan = None if step % _ODOMETRY_FOR_A_SCAN else LASER.scan(self._world, t, pose, odom, self._rng)
            moments.append(Moment(t, odom, scan, heard.get(step)))
        return moments


def in_real_time(moments: list[Moment], epoch: float) -> Iterator[Moment]:
    """Each of `moments` when the wall clock is that far past `epoch`."""
    for moment in moments:
        time.sleep(max(epoch + moment.t - time.time(), 0))
        yield moment
