"""The nodes' Binding, with rospy."""

from __future__ import annotations

import http.client
import socket
import time
import xmlrpc.client
from pathlib import Path
from typing import Any, Callable, Mapping

import rosgraph
import rospkg
import rospy
from rospy.impl.simtime import init_simtime

from krp_localization.errors import KrpError
from krp_localization.geometry import Array
from krp_localization.inputs.clock import Instant
from krp_localization.inputs.frames import Frames
from krp_localization.nodes.binding import Callback, Delivery, Graph, NavigationStack
from krp_localization.reporting import Level
from krp_localization.ros.navigation import Navigation
from krp_localization.ros.transforms import Ros1Transforms
from krp_localization.ros.wire import PackedPoses, Ros1Message, with_arrays

_MASTER_TIMEOUT = 3.0  # s


class Ros1:
    """See `Binding` for its methods."""

    def __init__(self, name: str, follows_clock: bool = True, is_tool: bool = False) -> None:
        if is_tool:
            _require_master()
            rospy.init_node(name, argv=[], anonymous=True, disable_signals=True, disable_rosout=True)
        elif not rospy.core.is_initialized():
            rospy.init_node(name, disable_rostime=not follows_clock)
            _log_without_the_master()
        self.name = rospy.get_name()
        self.namespace = rospy.get_namespace()
        self.home = Path(rospkg.get_ros_home())
        self.stack: NavigationStack = Navigation(self)
        self._proxies: dict[str, rospy.ServiceProxy] = {}

    def spin(self) -> None:
        rospy.spin()

    def on_shutdown(self, hook: Callable[[], object]) -> None:
        rospy.on_shutdown(hook)

    def close(self) -> None:
        rospy.signal_shutdown("the node has ended")

    def now(self) -> Instant:
        return Instant(time.monotonic(), rospy.get_time())

    def follow_clock(self) -> None:
        init_simtime()

    def is_time_simulated(self) -> bool:
        return bool(rospy.get_param("/use_sim_time", False))

    def log(self, text: str, level: Level) -> None:
        (rospy.loginfo if level is Level.OK else rospy.logwarn)("%s", text)

    def share(self) -> Path:
        return Path(rospkg.RosPack().get_path("krp_localization"))

    def resolve(self, name: str) -> str:
        if not (name and rosgraph.names.is_legal_name(name)):
            raise KrpError(f"{name!r} is not the name of a topic")
        return rospy.resolve_name(name)

    def declare(self, kind: type, group: str = "") -> None:
        """ROS 1 has no declarations."""

    def parameters(self) -> dict[str, Any]:
        return rospy.get_param("~", {})

    def parameters_of(self, node: str) -> dict[str, Any]:
        values = rospy.get_param(node, {})
        return values if isinstance(values, dict) else {}

    def publisher(self, topic: str, kind: type, delivery: Delivery = Delivery.RELIABLE, depth: int = 1) -> _Publisher:
        return _Publisher(topic, kind, queue_size=depth, latch=delivery is Delivery.LATCHED, tcp_nodelay=True)

    def subscribe(
        self, topic: str, kind: type, callback: Callback, delivery: Delivery = Delivery.RELIABLE, depth: int = 100
    ) -> Callable[[], int]:
        subscriber = rospy.Subscriber(topic, with_arrays(kind), callback, queue_size=depth, tcp_nodelay=True)
        return subscriber.get_num_connections

    def subscribe_any(self, topic: str, callback: Callback, delivery: Delivery) -> None:
        rospy.Subscriber(topic, rospy.AnyMsg, lambda raw: callback(Ros1Message(raw)), tcp_nodelay=True)

    def pose_array(self, poses: Array, frame: str, t: float) -> PackedPoses:
        return PackedPoses.of(poses, frame, t)

    def subscribe_poses(self, topic: str, callback: Callable[[Array, str, float], object]) -> None:
        rospy.Subscriber(
            topic, PackedPoses, lambda it: callback(it.planar, it.header.frame_id, it.header.stamp.to_sec())
        )

    def transforms(self, frames: Frames) -> Ros1Transforms:
        return Ros1Transforms(frames)

    def serve(self, name: str, kind: type, answer: Callable[[Any], Mapping[str, Any] | None]) -> Callable[[], None]:
        def handle(request: Any) -> Mapping[str, Any]:
            try:
                return answer(request) or {}
            except KrpError as error:
                raise rospy.ServiceException(str(error)) from error

        return rospy.Service(name, with_arrays(kind), handle).shutdown

    def call(self, name: str, kind: type, /, **request: Any) -> Any:
        """The connection is kept, since a new one costs more than the answer. A dead one gets a second try."""
        for _ in range(1 + (name in self._proxies)):
            try:
                if name not in self._proxies:
                    rosgraph.Master(self.name).lookupService(rospy.resolve_name(name))
                    self._proxies[name] = rospy.ServiceProxy(name, with_arrays(kind), persistent=True)
                return self._proxies[name](**request)
            except rosgraph.MasterError:
                return None
            except (rospy.ServiceException, rospy.exceptions.TransportException, OSError) as error:
                rospy.logdebug("%s failed: %s", name, error)
                if name in self._proxies:
                    self._proxies.pop(name).close()
        raise KrpError(f"the service {rospy.resolve_name(name)} fails; start its node again")

    def published_topics(self) -> dict[str, str]:
        return dict(rospy.get_published_topics())

    def graph(self) -> Graph:
        master = rosgraph.Master(self.name)
        publishers, subscribers = ({name: set(nodes) for name, nodes in ends} for ends in master.getSystemState()[:2])
        return Graph(publishers, subscribers, dict(master.getTopicTypes()))


class _Publisher(rospy.Publisher):
    listeners = rospy.Publisher.get_num_connections
    close = rospy.Publisher.unregister


def _require_master() -> None:
    """init_node would wait for one for ever."""
    socket.setdefaulttimeout(_MASTER_TIMEOUT)  # rosgraph offers no other way
    try:
        rosgraph.Master("/krp_localization").getPid()
    except (OSError, ValueError, http.client.HTTPException, xmlrpc.client.Error, rosgraph.MasterException) as error:
        raise KrpError(
            f"no master answers at {rosgraph.get_master_uri()}; start the robot, or set ROS_MASTER_URI"
        ) from error
    finally:
        socket.setdefaulttimeout(None)


def _log_without_the_master() -> None:
    """While this parameter is unset, rospy asks the master for it at every logged line, and hangs on a cut link."""
    name = "/rosout_disable_topics_generation"
    if not rospy.has_param(name):
        rospy.set_param(name, False)
    rospy.get_param_cached(name)
