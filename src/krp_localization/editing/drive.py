"""A recorded drive with its true pose at every laser scan."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from krp_localization.bags.file import Bag
from krp_localization.bags.floors import recorded_floors
from krp_localization.bags.layout import Topics, scan_topics
from krp_localization.bags.pose_history import PoseHistory
from krp_localization.bags.poses import recorded_poses
from krp_localization.bags.runs import Placed, place
from krp_localization.building import UNNAMED
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.estimate import State
from krp_localization.formats.tables import read_table
from krp_localization.formats.tracks import read_track
from krp_localization.geometry import Array, between, compose
from krp_localization.messages import seconds

# Odometry that moved less than this since the localizer's last word shows that the robot is still there.
_AT_REST_M = 0.5


@dataclass(frozen=True, eq=False)
class Drive:
    """The first laser's scans: rising stamps `times` (n,), `arrivals` (n,) and true `poses` (n, 3).

    Scans with the same number in `stretches` (n,) have no jump between them; -1 marks an unknown pose.
    `in_map` is False where the poses are only odometry. In a building, `floors` (n,) has the names.
    """

    bag: Bag
    topics: Topics
    times: Array
    arrivals: Array
    poses: Array
    stretches: Array
    in_map: bool
    floors: Array | None = None

    def longest_stretch(self) -> tuple[int, int]:
        """The indices of its first and its last scan."""
        members = np.flatnonzero(self.stretches == np.bincount(self.stretches[self.stretches >= 0]).argmax())
        return int(members[0]), int(members[-1])


def read_drive(bag: Bag, topics: Topics, truth: Path | None = None) -> Drive:
    """The drive with the poses of the file `truth`, or else of the bag's localizer, or else of its odometry."""
    laser = dict([next(iter(scan_topics(bag, topics).items()))])
    scans = (item for item in place(bag, laser, [], topics) if isinstance(item, Placed))
    rows = np.array([[seconds(scan.record.message.header.stamp), scan.record.arrival, *scan.odom] for scan in scans])
    if (np.diff(rows[:, 0]) < 0).any():
        raise KrpError(f"the laser's time runs back in {bag.path}; crop the bag to one pass")
    times, arrivals, odom = rows[:, 0], rows[:, 1], rows[:, 2:]
    history, floors = _read_history(truth, times) if truth else (recorded_poses(bag, topics), None)
    if history is None:
        text = (
            f"the bag {bag.path} has no poses in the map, so its truth is only odometry and cannot score a localizer;"
            " give a truth file, such as the track that `krp replay` finds for this drive"
        )
        warnings.warn(text, KrpWarning, stacklevel=2)
        return Drive(bag, topics, times, arrivals, odom, np.zeros(len(times), int), in_map=False)

    # The localizer's latest pose, carried on by the odometry since.
    latest = history.before(times)
    odom_then = np.column_stack([np.interp(history.times[latest], times, odom[:, k]) for k in (0, 1)])
    yaw_then = np.interp(history.times[latest], times, np.unwrap(odom[:, 2]))
    moved = between(np.column_stack([odom_then, yaw_then]), odom)
    resting = (times > history.times[-1]) & history.certain[-1] & (np.hypot(*moved[:, :2].T) < _AT_REST_M)
    known = np.isfinite(history.at(times)[:, 0]) | resting
    floors = recorded_floors(bag, times) if floors is None else floors
    rides = np.zeros(len(times), bool)
    if floors is not None:
        known &= floors != UNNAMED
        rides[1:] = floors[1:] != floors[:-1]
    if not known.any():
        raise KrpError(f"{truth or bag.path} has no certain pose at the time of any laser scan of {bag.path}")
    jumps_so_far = np.append(0, np.cumsum(history.jumps()))[latest]
    stretches = np.where(known, jumps_so_far + np.cumsum(~known | rides), -1)
    return Drive(bag, topics, times, arrivals, compose(history.poses[latest], moved), stretches, True, floors)


def _read_history(path: Path, times: Array) -> tuple[PoseHistory, Array | None]:
    """A truth file or a track, and its floors at `times`. A kidnapping or another state makes a pose uncertain."""
    track = read_track(path)
    certain = np.asarray(track.states) == State.LOCALIZED.value
    table = read_table(path, ("t",))
    if "segment" in table.columns:
        certain[1:] &= np.diff(table.numbers("segment")[:, 0]) == 0
    history = PoseHistory.of(track.times, track.poses, certain)
    rows = np.unique(track.times, return_index=True)[1][history.before(times)]
    return history, None if track.floors is None else track.floors[rows]
