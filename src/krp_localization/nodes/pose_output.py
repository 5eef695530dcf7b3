"""What a localizer publishes, under amcl's names: map -> odom, `amcl_pose` and the particles."""

from __future__ import annotations

import threading

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from tf2_msgs.msg import TFMessage

from krp_localization.estimate import Estimate
from krp_localization.geometry import Array, compose, inverse
from krp_localization.nodes.binding import Binding, Delivery
from krp_localization.nodes.conversion import gaussian_message, link_message
from krp_localization.runtime.parameters import RobotParameters
from krp_localization.timeline import has_restarted


class PoseOutput:
    """Keeps the latest map -> odom, so that one thread can send it while another is still working on the next."""

    def __init__(self, ros: Binding, parameters: RobotParameters) -> None:
        self._frames, self._tolerance = parameters.frames, parameters.transform_tolerance
        self._correction: Array | None = None
        self._sent_for = -np.inf
        self._lock = threading.Lock()
        self._tf = ros.publisher("/tf", TFMessage, depth=100)
        self._pose = ros.publisher("amcl_pose", PoseWithCovarianceStamped, Delivery.LATCHED)
        self._publish_cloud = ros.stack.cloud_publisher()

    def correct(self, estimate: Estimate, odom: Array) -> None:
        """From now on the odometry `odom` stands for the estimate's pose. Without one the old correction stays."""
        if np.isfinite(estimate.pose).all():
            self._correction = compose(estimate.pose, inverse(odom))
        self.broadcast(estimate.t)

    def broadcast(self, t: float) -> None:
        """Send map -> odom for the scan at `t`. tf2 complains of a stamp that it has had, so each goes once."""
        with self._lock:
            if self._correction is None or (t <= self._sent_for and not has_restarted(t, self._sent_for)):
                return
            self._sent_for = t
            link = link_message(self._frames.map, self._frames.odom, self._correction, t + self._tolerance)
            self._tf.publish(TFMessage(transforms=[link]))

    def publish(self, estimate: Estimate) -> None:
        """Send the pose and the cloud, of its floor only."""
        if np.isfinite(estimate.pose).all():
            self._pose.publish(gaussian_message(estimate.pose, estimate.covariance, self._frames.map, estimate.t))
        here = [floor == estimate.floor for floor in estimate.hypothesis_floors] or slice(None)
        self._publish_cloud(estimate.hypotheses[here], estimate.weights[here], self._frames.map, estimate.t)
