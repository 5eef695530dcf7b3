"""The small office's drive as a robot with a localizer would have recorded it."""

import numpy as np
from support import small_office
from support.scripted_bags import T0, amcl_pose, link, write_script

from krp_localization.bags import stock_messages as stock
from krp_localization.events import LaserScan
from krp_localization.geometry import compose, inverse

KIDNAPPED_AT, PUT_RIGHT_AT = 40.0, 52.0


def map_message(grid):
    stamp, origin = stock._header(T0, "map"), stock._placement("Pose", "Point", np.array([*grid.origin, 0.0]))
    info = stock._new("nav_msgs/MapMetaData", stamp.stamp, grid.resolution, *grid.cells.shape[::-1], origin)
    return stock._new("nav_msgs/OccupancyGrid", stamp, info, grid.cells.ravel())


def scans():
    return [event for event in small_office.drive()[0] if isinstance(event, LaserScan)]


def believed_poses():
    """The localizer's pose at each scan. After the kidnapping it goes on from the old place for a while."""
    truth, odom = small_office.drive()[1], np.array([scan.odom for scan in scans()])
    ages = truth.times - truth.times[0]
    last_right = small_office.SCANS_PER_PIECE - 1
    astray = compose(compose(truth.poses[last_right], inverse(odom[last_right])), odom)
    return np.where(((truth.segments > 0) & (ages < PUT_RIGHT_AT))[:, None], astray, truth.poses)


def recording(poses=None, source="tf", seconds=(0, 60), extra=()):
    """`source` is "tf" for map -> odom or "topic" for amcl_pose. A pose that is NaN is not sent."""
    first = scans()[0]
    script = [(0, "/tf_static", link(0, "base_link", first.sensor, first.mount)), *extra]
    script.append((0, "/map", map_message(small_office.world().grid)))
    for scan, pose in zip(scans(), believed_poses() if poses is None else poses):
        t = scan.t - first.t
        if not seconds[0] <= t < seconds[1]:
            continue
        script.append((t, "/tf", link(t, "odom", "base_link", scan.odom)))
        script.append((t + 0.01, "/scan", stock.laser_scan(LaserScan(**{**vars(scan), "t": T0 + t}))))
        if np.isfinite(pose).all() and source == "tf":
            script.append((t + 0.03, "/tf", link(t + 0.1, "map", "odom", compose(pose, inverse(scan.odom)))))
        elif np.isfinite(pose).all():
            script.append((t + 0.03, "/amcl_pose", amcl_pose(t, pose)))
    return script


def write_recording(path, *arguments, **options):
    return write_script(path, recording(*arguments, **options), latched=["/map"])
