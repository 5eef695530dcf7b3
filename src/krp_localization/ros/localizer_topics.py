"""The localizer beside the recovery node: tf, and the topics under amcl's names."""

from __future__ import annotations

from typing import Any, Callable, Iterator

import rospy
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped

from krp_localization.inputs.frames import Frames
from krp_localization.inputs.transform import planar
from krp_localization.ros.conversion import PackedPoses, gaussian_message, planar_poses, unparsed
from krp_localization.ros.transforms import Transforms
from krp_localization.runtime import commands, events


class LocalizerTopics:
    """What the localizer says is collected with each scan, which spares the worker a wake-up for each message."""

    def __init__(self, transforms: Transforms, frames: Frames) -> None:
        self.handlers: dict[type, Callable[[Any], object]] = {
            commands.SeedLocalizer: self._seed,
            commands.OfferParticles: self._offer,
        }
        self._transforms = transforms
        self._frames = frames
        self._clouds: list[Any] = []  # the newest, until it is collected
        self._initial_pose = rospy.Publisher("initialpose", PoseWithCovarianceStamped, queue_size=1, tcp_nodelay=True)
        self._particles = rospy.Publisher("rssi_poses", PoseArray, queue_size=1)
        rospy.Subscriber("particlecloud", unparsed(PoseArray), self._on_cloud, buff_size=2**19)

    def news(self) -> Iterator[events.Event]:
        """Its latest map -> odom, and its cloud if there is a new one."""
        if found := self._transforms.latest(self._frames.map, self._frames.odom):
            yield events.LocalizerPose(found[0], planar(found[1]))
        if self._clouds:
            raw = self._clouds.pop()
            is_listening = self._particles.impl.has_connection(raw._connection_header["callerid"])
            yield events.LocalizerCloud(planar_poses(PackedPoses().deserialize(raw.data)), is_listening)

    def _on_cloud(self, raw: Any) -> None:
        self._clouds[:] = [raw]

    def _offer(self, command: commands.OfferParticles) -> None:
        self._particles.publish(PackedPoses.of(command.particles, self._frames.map, command.t))

    def _seed(self, command: commands.SeedLocalizer) -> None:
        self._initial_pose.publish(gaussian_message(command.pose, command.covariance, self._frames.map, command.t))
        rospy.loginfo("re-seeding the localizer at %.2f %.2f %.2f", *command.pose)
