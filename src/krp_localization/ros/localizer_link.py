"""The localizer that owns map -> odom, as seen from beside it: what it believes, and how to correct it."""

from __future__ import annotations

import numpy as np
import rospy
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, compose
from krp_localization.ros.conversion import PackedPoses, gaussian_message, planar, planar_poses
from krp_localization.ros.transforms import Transforms

_STALE = 3.0  # s by which map -> odom may trail the scans before the localizer counts as gone


class LocalizerLink:
    """Goes by map -> odom, because `amcl_pose` is latched, and silent while the wheels stand still.

    `seeds` counts the corrections sent.
    """

    def __init__(self, transforms: Transforms) -> None:
        self.seeds = 0
        self._transforms, self._frames = transforms, transforms.frames
        self._cloud: PackedPoses | None = None
        self._reports_nan = False
        self._initial_pose = rospy.Publisher("initialpose", PoseWithCovarianceStamped, queue_size=1, tcp_nodelay=True)
        self._particles = rospy.Publisher("rssi_poses", PoseArray, queue_size=1)
        rospy.Subscriber("particlecloud", PackedPoses, self._on_cloud)
        rospy.Subscriber("amcl_pose", PoseWithCovarianceStamped, self._on_pose)

    def pose(self, scan: LaserScan) -> Array | None:
        """Where the localizer puts the robot at `scan`; None if it is silent, NaN if it has broken down."""
        link = self._transforms.lookup(self._frames.map, self._frames.odom)
        if link is not None and link.header.stamp.to_sec() > scan.t - _STALE:
            return compose(planar(link.transform), scan.odom)
        # tf carries no NaN, so such a localizer would otherwise pass for a dead one.
        return np.full(3, np.nan) if self._reports_nan else None

    @property
    def cloud(self) -> Array:
        """The localizer's latest finite particles (n, 3)."""
        poses = np.empty((0, 3)) if self._cloud is None else planar_poses(self._cloud)
        return poses[np.isfinite(poses).all(axis=1)]

    @property
    def takes_particles(self) -> bool:
        """Whether the node that publishes the cloud listens to `rssi_poses`. Stock amcl does not."""
        return self._cloud is not None and self._particles.impl.has_connection(
            self._cloud._connection_header["callerid"]
        )

    def seed(self, pose: Array, covariance: Array, t: float) -> None:
        """Tell the localizer where the robot was at time `t`. It adds the odometry since."""
        self.seeds += 1
        self._initial_pose.publish(gaussian_message(pose, covariance, self._frames.map, t))
        rospy.loginfo("re-seeding the localizer at %.2f %.2f %.2f", *pose)

    def offer(self, particles: Array, t: float) -> None:
        """Publish `particles` (n, 3) of time `t`, for a localizer that takes them."""
        self._particles.publish(PackedPoses.of(particles, self._frames.map, t))

    def _on_cloud(self, message: PackedPoses) -> None:
        self._cloud = message

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._reports_nan = not np.isfinite(planar(message.pose.pose)).all()
