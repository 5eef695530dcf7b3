"""The LocalizerLink to another node: tf, and the topics under amcl's names."""

from __future__ import annotations

from typing import Any

import numpy as np
import rospy
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped

from krp_localization.geometry import Array
from krp_localization.inputs import transform
from krp_localization.inputs.frames import Frames
from krp_localization.ros.conversion import PackedPoses, gaussian_message, planar, planar_poses, unparsed
from krp_localization.ros.floor_maps import FloorMaps
from krp_localization.ros.transforms import Transforms
from krp_localization.runtime.links import MapToOdom

_SPREAD = np.diag([0.2, 0.2, 0.1]) ** 2


class LocalizerTopics:
    """The cloud and the pose are parsed only when they are asked for, which is far less often than they come.

    In a building, what is sent waits for `floor_maps`.
    """

    def __init__(self, transforms: Transforms, frames: Frames) -> None:
        self._transforms, self._frames = transforms, frames
        self.floor_maps: FloorMaps | None = None
        self._latest: dict[str, Any] = {}
        self._initial_pose = rospy.Publisher("initialpose", PoseWithCovarianceStamped, queue_size=1, tcp_nodelay=True)
        self._particles = rospy.Publisher("rssi_poses", PoseArray, queue_size=1)
        for topic, kind in (("particlecloud", PoseArray), ("amcl_pose", PoseWithCovarianceStamped)):
            rospy.Subscriber(topic, unparsed(kind), self._keep, topic, buff_size=2**19)

    def correction(self) -> MapToOdom | None:
        found = self._transforms.latest(self._frames.map, self._frames.odom)
        return None if found is None else MapToOdom(found[0], transform.planar(found[1]))

    def cloud(self) -> Array:
        raw = self._latest.get("particlecloud")
        poses = np.empty((0, 3)) if raw is None else planar_poses(PackedPoses().deserialize(raw.data))
        return poses[np.isfinite(poses).all(axis=1)]

    def is_broken(self) -> bool:
        raw = self._latest.get("amcl_pose")
        pose = None if raw is None else PoseWithCovarianceStamped().deserialize(raw.data).pose.pose
        return pose is not None and not np.isfinite(planar(pose)).all()

    def takes_particles(self) -> bool:
        raw = self._latest.get("particlecloud")
        return raw is not None and self._particles.impl.has_connection(raw._connection_header["callerid"])

    def offer(self, particles: Array, t: float) -> None:
        self._send(self._particles, PackedPoses.of(particles, self._frames.map, t))

    def seed(self, pose: Array, covariance: Array, t: float) -> None:
        self._send(self._initial_pose, gaussian_message(pose, covariance, self._frames.map, t))
        rospy.loginfo("re-seeding the localizer at %.2f %.2f %.2f", *pose)

    def show_floor(self, floor: str) -> None:
        if self.floor_maps:
            self.floor_maps.show(floor)

    def pose(self) -> PoseWithCovarianceStamped:
        """Where it has the robot now. `set_map` needs some pose, and a seed follows if this one is wrong."""
        found = self._transforms.latest(self._frames.map, self._frames.base)
        t, pose = (found[0], transform.planar(found[1])) if found else (0.0, np.zeros(3))
        return gaussian_message(pose, _SPREAD, self._frames.map, t)

    def _send(self, topic: rospy.Publisher, message: rospy.Message) -> None:
        if self.floor_maps:
            self.floor_maps.after_the_map(topic.name, lambda: topic.publish(message))
        else:
            topic.publish(message)

    def _keep(self, raw: Any, topic: str) -> None:
        self._latest[topic] = raw
