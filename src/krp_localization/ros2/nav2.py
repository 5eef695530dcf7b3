"""The NavigationStack of ROS 2: Nav2's amcl, map_server and costmaps."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

import numpy as np
from nav2_msgs.msg import ParticleCloud
from nav2_msgs.srv import ClearEntireCostmap, LoadMap

from krp_localization.geometry import Array
from krp_localization.navigation.guard import Guard
from krp_localization.nodes.binding import Delivery, GoalServer
from krp_localization.nodes.conversion import pose_table, table_poses
from krp_localization.ros2 import cdr
from krp_localization.ros2.navigator import Navigator
from krp_localization.ros2.topics import PolledTopic, qos

if TYPE_CHECKING:
    from krp_localization.ros2.binding import Ros2


class Nav2:
    """See `NavigationStack` for its methods."""

    name = "Nav2"
    cloud_topic = "particle_cloud"
    global_localization = "reinitialize_global_localization"
    set_map = ""
    controller_status = "follow_path/_action/status"

    def __init__(self, ros: Ros2) -> None:
        self._ros = ros

    def cloud_publisher(self) -> Callable[[Array, Array, str, float], None]:
        topic = self._ros.publisher(self.cloud_topic, ParticleCloud, Delivery.BEST_EFFORT, depth=5)

        def publish(poses: Array, weights: Array, frame: str, t: float) -> None:
            topic.publish(cdr.write_table(np.column_stack([pose_table(poses), weights]), frame, t))

        return publish

    def cloud_source(self, offers: Any) -> Callable[[], tuple[Array, bool] | None]:
        node = self._ros.node
        newest: list[bytes] = []
        topic = PolledTopic(node, self.cloud_topic, ParticleCloud, qos(Delivery.BEST_EFFORT, 1), newest.extend)
        name = self._ros.resolve(self.cloud_topic)

        def is_listening() -> bool:
            """RViz may listen too."""
            localizers = {(end.node_namespace, end.node_name) for end in node.get_publishers_info_by_topic(name)}
            listeners = node.get_subscriptions_info_by_topic(offers.name)
            return any((end.node_namespace, end.node_name) in localizers for end in listeners)

        def take() -> tuple[Array, bool] | None:
            newest.clear()
            topic.poll()
            if not newest:
                return None
            table, _, _ = cdr.read_table(newest[-1], 8)
            return table_poses(table[:, :7]), offers.listeners() > 0 and is_listening()

        return take

    def load_map(self, file: Path) -> bool | None:
        reply = self._ros.call("map_server/load_map", LoadMap, map_url=str(file))
        return None if reply is None else reply.result == reply.RESULT_SUCCESS

    def clear_costmaps(self) -> None:
        for costmap in ("global_costmap", "local_costmap"):
            self._ros.call(f"{costmap}/clear_entirely_{costmap}", ClearEntireCostmap)

    def first_map_only(self) -> list[str]:
        localizers = self._ros.graph().publishers.get(self._ros.resolve(self.cloud_topic), ())
        return [f"{node}.first_map_only" for node in localizers if self._ros.parameters_of(node).get("first_map_only")]

    def goal_server(self, guard: Guard, tell: Callable[..., None]) -> GoalServer:
        return Navigator(self._ros, guard, tell)
