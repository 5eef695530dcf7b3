"""The nodes' Binding, with rclpy."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
import traceback
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable, Mapping

import rclpy
from ament_index_python import get_package_share_directory
from geometry_msgs.msg import PoseArray
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.exceptions import NameValidationException
from rclpy.executors import ShutdownException, SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python
from rclpy.validate_topic_name import validate_topic_name

from krp_localization.errors import KrpError
from krp_localization.geometry import Array
from krp_localization.inputs.clock import Instant
from krp_localization.inputs.frames import Frames
from krp_localization.nodes.binding import Callback, Delivery, Graph, NavigationStack
from krp_localization.nodes.conversion import pose_table, table_poses
from krp_localization.nodes.process import stopping, surviving_bad_input, warn
from krp_localization.reporting import Level
from krp_localization.ros2 import cdr
from krp_localization.ros2.nav2 import Nav2
from krp_localization.ros2.parameters import declare, given_parameters, nested
from krp_localization.ros2.topics import Ros2Message, Ros2Publisher, message_class, qos, subscription
from krp_localization.ros2.transforms import Ros2Transforms

_DISCOVERY_S = 2.0  # for a new node or client to find the others
_REPLY_S = 10.0  # nothing else tells that a server has died during a call
_LINGER_S = 0.3  # a subscriber may drop the unread messages of a publisher that has left
_STOP_SIGNALS = signal.SIGINT, signal.SIGTERM


class Ros2:
    """See `Binding` for its methods. One thread runs all callbacks: rclpy's pool of threads costs twice the CPU."""

    def __init__(self, name: str, follows_clock: bool = True, is_tool: bool = False) -> None:
        for number in () if is_tool else _STOP_SIGNALS:
            signal.signal(number, lambda *_: sys.exit())
        # rclpy.init would add signal handlers, which end the topics before the last messages have left.
        try:
            rclpy.get_default_context().init([] if is_tool else sys.argv)
        except RuntimeError as error:
            raise KrpError(f"cannot start ROS 2: {error}") from None
        self.node = rclpy.create_node(
            f"{name}_{os.getpid()}" if is_tool else name,
            namespace=os.environ.get("ROS_NAMESPACE") if is_tool else None,
            automatically_declare_parameters_from_overrides=True,
        )
        self.name = self.node.get_fully_qualified_name()
        self.namespace = self.node.get_namespace().rstrip("/") + "/"
        self.home = Path(os.environ.get("ROS_HOME") or Path.home() / ".ros")
        self.stack: NavigationStack = Nav2(self)
        self._parameters = given_parameters(self.node)
        self._hooks: list[Callable[[], object]] = []
        self._clients: dict[str, Any] = {}
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._tf = "/tf"  # as in tf2, so that a robot in a namespace remaps it as it does for Nav2
        self._is_open = True
        self._callbacks = threading.Thread(target=self._run_callbacks, daemon=True)
        self._callbacks.start()
        if is_tool:
            self._adapt_to_the_robot()

    def _adapt_to_the_robot(self) -> None:
        """A tool gets no parameters and no remappings."""
        published: dict[str, str] = {}
        for _ in range(5):  # until discovery finds nothing more
            time.sleep(_DISCOVERY_S)
            before, published = published, self.published_topics()
            if published == before:
                break
        if "/clock" in published:
            self.node.set_parameters([rclpy.Parameter("use_sim_time", value=True)])
        if self.resolve("tf") in published:
            self._tf = "tf"

    def _run_callbacks(self) -> None:
        while self._is_open:
            try:
                with surviving_bad_input():
                    self._executor.spin_once()
            except ShutdownException:
                return
            except Exception:  # as rospy does
                self.node.get_logger().error(traceback.format_exc())

    def spin(self) -> None:
        while True:
            time.sleep(0.5)  # Python only handles a signal that came to another thread when this one wakes

    def on_shutdown(self, hook: Callable[[], object]) -> None:
        self._hooks.append(hook)

    def close(self) -> None:
        for number in _STOP_SIGNALS:  # ros2 launch passes on the Ctrl-C that the terminal has sent already
            signal.signal(number, signal.SIG_IGN)
        for hook in self._hooks:
            hook()
        time.sleep(_LINGER_S)
        self._is_open = False
        self._executor.shutdown(_REPLY_S)
        self._callbacks.join(_REPLY_S)
        self.node.destroy_node()
        self.node.context.shutdown()

    def now(self) -> Instant:
        return Instant(time.monotonic(), self.node.get_clock().now().nanoseconds * 1e-9)

    def follow_clock(self) -> None:
        """The parameter use_sim_time alone decides that."""

    def is_time_simulated(self) -> bool:
        return bool(self.node.get_parameter("use_sim_time").value)

    def log(self, text: str, level: Level) -> None:
        if level is Level.OK:  # rclpy allows one level for each line of code
            self.node.get_logger().info(text)
        else:
            self.node.get_logger().warning(text)

    def share(self) -> Path:
        return Path(get_package_share_directory("krp_localization"))

    def resolve(self, name: str) -> str:
        return self.node.resolve_topic_name(_checked(name))

    def declare(self, kind: type, group: str = "") -> None:
        declare(self.node, kind, group, self._parameters)

    def parameters(self) -> dict[str, Any]:
        return self._parameters

    def parameters_of(self, node: str) -> dict[str, Any]:
        with suppress(KrpError):
            if listed := self.call(f"{node}/list_parameters", ListParameters):
                names = listed.result.names
                if reply := self.call(f"{node}/get_parameters", GetParameters, names=names):
                    return nested(zip(names, map(parameter_value_to_python, reply.values)))
        return {}

    def publisher(
        self, topic: str, kind: type, delivery: Delivery = Delivery.RELIABLE, depth: int = 1
    ) -> Ros2Publisher:
        return Ros2Publisher(self.node, _checked(topic), kind, delivery, depth)

    def subscribe(
        self,
        topic: str,
        kind: type,
        callback: Callback,
        delivery: Delivery = Delivery.RELIABLE,
        depth: int = 100,
        raw: bool = False,
    ) -> Callable[[], int]:
        name = subscription(self.node, _checked(topic), kind, callback, qos(delivery, depth), raw=raw).topic_name
        return lambda: self.node.count_publishers(name)

    def subscribe_any(self, topic: str, callback: Callback, delivery: Delivery) -> None:
        """A subscription needs its type, so this waits for a publisher."""

        def subscribe() -> None:
            while not (publishers := self.node.get_publishers_info_by_topic(self.resolve(topic))):
                time.sleep(0.2)
            kind = _type_name(publishers[0].topic_type)
            known = message_class(kind)
            self.subscribe(topic, known, lambda data: callback(Ros2Message(kind, known, data)), delivery, 10, raw=True)

        threading.Thread(target=surviving_bad_input()(subscribe), daemon=True).start()

    def pose_array(self, poses: Array, frame: str, t: float) -> bytes:
        return cdr.write_table(pose_table(poses), frame, t)

    def subscribe_poses(self, topic: str, callback: Callable[[Array, str, float], object]) -> None:
        def take(data: bytes) -> None:
            table, frame, t = cdr.read_table(data, 7)
            callback(table_poses(table), frame, t)

        self.subscribe(topic, PoseArray, take, depth=1, raw=True)

    def transforms(self, frames: Frames) -> Ros2Transforms:
        return Ros2Transforms(self.node, frames, self._tf)

    def serve(self, name: str, kind: Any, answer: Callable[[Any], Mapping[str, Any] | None]) -> Callable[[], None]:
        """A service of ROS 2 cannot fail, so a bad request gets an empty reply, and the reason is logged."""

        def handle(request: Any, empty: Any) -> Any:
            try:
                return kind.Response(**answer(request) or {})
            except KrpError as error:
                if stopping.is_set():
                    raise  # no reply at all, since an empty one may mean success
                warn(f"{name}: {error}")
                return empty

        service = self.node.create_service(kind, _checked(name), handle)
        return lambda: self.node.destroy_service(service)

    def call(self, name: str, kind: Any, /, **request: Any) -> Any:
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
            self._clients[name].wait_for_service(_DISCOVERY_S)
        client, is_answered = self._clients[name], threading.Event()
        if not client.service_is_ready():
            return None
        reply = client.call_async(kind.Request(**request))
        reply.add_done_callback(lambda _: is_answered.set())
        if not is_answered.wait(_REPLY_S):
            client.remove_pending_request(reply)
            raise KrpError(f"the service {self.node.resolve_service_name(name)} fails; start its node again")
        return reply.result()

    def published_topics(self) -> dict[str, str]:
        topics = self.node.get_topic_names_and_types()
        return {name: _type_name(kinds[0]) for name, kinds in topics if self.node.count_publishers(name)}

    def graph(self) -> Graph:
        """A subscriber of another type than the publishers' hears nothing, and so does not count."""
        graph = Graph(defaultdict(set), defaultdict(set), {})
        for topic, _ in self.node.get_topic_names_and_types():
            publishers = self.node.get_publishers_info_by_topic(topic)
            for end in publishers:
                graph.publishers[topic].add(_node_name(end))
                graph.types[topic] = _type_name(end.topic_type)
            for end in self.node.get_subscriptions_info_by_topic(topic):
                if all(end.topic_type == other.topic_type for other in publishers):
                    graph.subscribers[topic].add(_node_name(end))
                    graph.types[topic] = _type_name(end.topic_type)
        return graph


def _checked(name: str) -> str:
    """ROS 1's ~name is ~/name."""
    spelled = "~/" + name[1:].lstrip("/") if name.startswith("~") else name
    try:
        validate_topic_name(spelled)
    except NameValidationException:
        raise KrpError(f"{name!r} is not the name of a topic") from None
    return spelled


def _type_name(kind: str) -> str:
    return kind.replace("/msg/", "/")


def _node_name(end: Any) -> str:
    return f"{end.node_namespace.rstrip('/')}/{end.node_name}"
