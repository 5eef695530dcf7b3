"""Topics on ROS 2, with their quality of service."""

from __future__ import annotations

import threading
from importlib import import_module
from typing import Any, Callable

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from krp_localization.errors import KrpError
from krp_localization.nodes.binding import Delivery
from krp_localization.ros2 import cdr

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks


def qos(delivery: Delivery, depth: int) -> QoSProfile:
    is_reliable = delivery is not Delivery.BEST_EFFORT
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if delivery is Delivery.LATCHED else DurabilityPolicy.VOLATILE,
    )


def subscription(node: Node, topic: str, kind: type, callback: Callable, profile: QoSProfile, **options: Any) -> Any:
    """Only a latched topic warns of a publisher that offers too little: each such watch slows every callback."""
    events = SubscriptionEventCallbacks(use_default_callbacks=profile.durability == DurabilityPolicy.TRANSIENT_LOCAL)
    # The function of one argument keeps rclpy from guessing whether `callback` takes a second.
    return node.create_subscription(kind, topic, lambda it: callback(it), profile, event_callbacks=events, **options)


class Ros2Publisher:
    """A latched topic keeps only its last message. A late subscriber would be sent all that are kept, however stale."""

    def __init__(self, node: Node, topic: str, kind: type, delivery: Delivery, depth: int) -> None:
        self._node = node
        profile = qos(delivery, 1 if delivery is Delivery.LATCHED else depth)
        no_events = PublisherEventCallbacks(use_default_callbacks=False)
        self._topic = node.create_publisher(kind, topic, profile, event_callbacks=no_events)
        self.name = self._topic.topic_name
        self.publish = self._topic.publish
        self.listeners = self._topic.get_subscription_count

    def close(self) -> None:
        self._node.destroy_publisher(self._topic)


class Ros2Message:
    """A RawMessage."""

    def __init__(self, kind: str, message_class: type, data: bytes) -> None:
        self.kind = kind
        self._class = message_class
        self._data = data

    def frame_and_stamp(self) -> tuple[str, float]:
        return cdr.frame_and_stamp(self._data)

    def parsed(self) -> Any:
        return deserialize_message(self._data, self._class)


def message_class(kind: str) -> type:
    """The class of "package/Name"."""
    package, _, name = kind.partition("/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        raise KrpError(f"cannot read a {kind}: source the workspace that has that type") from None


class PolledTopic(ReentrantCallbackGroup):
    """A busy topic that is read in batches. Waking rclpy's executor for a message costs more than all parsing.

    Calls `on_messages` with the bytes of the newest `depth` messages at each `poll`, and while `is_urgent` is set as
    soon as they come. It is its own callback group, through which the executor asks whether to wait for the topic.
    """

    def __init__(
        self, node: Node, topic: str, kind: type, profile: QoSProfile, on_messages: Callable[[list[bytes]], None]
    ) -> None:
        super().__init__()
        self.is_urgent = threading.Event()
        self._on_messages = on_messages
        self._lock = threading.RLock()
        self._topic = subscription(node, topic, kind, self.poll, profile, callback_group=self, raw=True)

    def can_execute(self, _: object) -> bool:
        return self.is_urgent.is_set()

    def poll(self, *taken: bytes) -> None:
        """Pass on what has come, after the message that the executor has `taken`."""
        messages = list(taken)
        with self._lock, self._topic.handle:
            while found := self._topic.handle.take_message(self._topic.msg_type, True):
                messages.append(found[0])
            if messages:
                self._on_messages(messages)
