"""The NavigationStack of ROS 1: amcl, map_server and move_base."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

import rospy
from geometry_msgs.msg import PoseArray
from nav_msgs.srv import LoadMap
from std_srvs.srv import Empty

from krp_localization.geometry import Array
from krp_localization.navigation.guard import Guard
from krp_localization.nodes.binding import Binding, Delivery, GoalServer
from krp_localization.ros.wire import PackedPoses, unparsed


class Navigation:
    """See `NavigationStack` for its methods."""

    name = "move_base"
    cloud_topic = "particlecloud"
    global_localization = "global_localization"
    set_map = "set_map"
    controller_status = "move_base/status"

    def __init__(self, ros: Binding) -> None:
        self._ros = ros

    def cloud_publisher(self) -> Callable[[Array, Array, str, float], None]:
        topic = self._ros.publisher(self.cloud_topic, PoseArray, Delivery.LATCHED, depth=2)
        return lambda poses, _, frame, t: topic.publish(PackedPoses.of(poses, frame, t))

    def cloud_source(self, offers: Any) -> Callable[[], tuple[Array, bool] | None]:
        newest: list[Any] = []

        def keep(raw: Any) -> None:
            newest[:] = [raw]

        def take() -> tuple[Array, bool] | None:
            if not newest:
                return None
            raw = newest.pop()
            is_listening = offers.impl.has_connection(raw._connection_header["callerid"])
            return PackedPoses().deserialize(raw.data).planar, is_listening

        rospy.Subscriber(self.cloud_topic, unparsed(PoseArray), keep, buff_size=2**19)
        return take

    def load_map(self, file: Path) -> bool | None:
        reply = self._ros.call("change_map", LoadMap, map_url=str(file))
        return None if reply is None else reply.result == reply.RESULT_SUCCESS

    def clear_costmaps(self) -> None:
        """The service is private to move_base's node, which may have any name. It is the one that serves the action."""
        action = rospy.resolve_name("move_base")
        for node in {action, *self._ros.graph().publishers.get(f"{action}/status", ())}:
            self._ros.call(f"{node}/clear_costmaps", Empty)

    def first_map_only(self) -> list[str]:
        names = (name for name in rospy.get_param_names() if name.endswith("/first_map_only") and "costmap" in name)
        return [name for name in names if name.startswith(self._ros.namespace) and rospy.get_param(name)]

    def goal_server(self, guard: Guard, tell: Callable[..., None]) -> GoalServer:
        from krp_localization.ros.move_base import MoveBase  # only the guard needs move_base's messages

        return MoveBase(guard, tell)
