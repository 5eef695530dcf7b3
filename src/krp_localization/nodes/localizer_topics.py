"""The localizer beside the recovery node: tf, and the topics under amcl's names."""

from __future__ import annotations

from typing import Any, Callable, Iterator

from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped

from krp_localization.geometry import between, compose
from krp_localization.inputs.frames import Frames
from krp_localization.inputs.transform import planar
from krp_localization.nodes.binding import Binding
from krp_localization.nodes.conversion import gaussian_message
from krp_localization.nodes.process import logger
from krp_localization.nodes.transforms import Transforms
from krp_localization.runtime import commands, events


class LocalizerTopics:
    """What the localizer says is collected with each scan, which spares the worker a wake-up for each message."""

    def __init__(
        self, ros: Binding, transforms: Transforms, frames: Frames, submit: Callable[[events.Event], None]
    ) -> None:
        self.handlers: dict[type, Callable[[Any], object]] = {
            commands.SeedLocalizer: self._seed,
            commands.OfferParticles: self._offer,
        }
        self._transforms = transforms
        self._frames = frames
        self._ros = ros
        self._submit = submit
        self._initial_pose = ros.publisher("initialpose", PoseWithCovarianceStamped)
        self._particles = ros.publisher("rssi_poses", PoseArray)
        self._new_cloud = ros.stack.cloud_source(self._particles)

    def news(self) -> Iterator[events.Event]:
        """Its latest map -> odom, and its cloud if there is a new one."""
        if found := self._transforms.latest(self._frames.map, self._frames.odom):
            yield events.LocalizerPose(found[0], planar(found[1]))
        if cloud := self._new_cloud():
            yield events.LocalizerCloud(*cloud)

    def _offer(self, command: commands.OfferParticles) -> None:
        self._particles.publish(self._ros.pose_array(command.particles, self._frames.map, command.t))

    def _seed(self, command: commands.SeedLocalizer) -> None:
        seed = self._at_newest_odometry(command)
        self._submit(seed)
        self._initial_pose.publish(gaussian_message(seed.pose, command.covariance, self._frames.map, seed.t))
        logger.info("re-seeding the localizer at %.2f %.2f %.2f", *seed.pose)

    def _at_newest_odometry(self, seed: commands.SeedLocalizer) -> events.SeedSent:
        """The robot may have moved during the search, and Nav2's amcl usually fails to add that motion itself."""
        _, odom, base = self._frames
        self._transforms.poll()
        then = self._transforms.lookup(odom, base, seed.t)
        t, now = self._transforms.latest(odom, base) or (0.0, None)
        if then is None or now is None or t <= seed.t:
            return events.SeedSent(seed.pose, seed.t)
        return events.SeedSent(compose(seed.pose, between(planar(then), planar(now))), t)
