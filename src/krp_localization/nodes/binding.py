"""What the nodes need of ROS. `ros` provides it with rospy and move_base, and `ros2` with rclpy and Nav2."""

from __future__ import annotations

from enum import Enum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable, Mapping, NamedTuple, Protocol

if TYPE_CHECKING:
    from krp_localization.geometry import Array
    from krp_localization.inputs.clock import Instant
    from krp_localization.inputs.frames import Frames
    from krp_localization.navigation.commands import GoalId
    from krp_localization.navigation.guard import Guard
    from krp_localization.nodes.transforms import Transforms
    from krp_localization.reporting import Level

Callback = Callable[[Any], object]


class Delivery(Enum):
    """A topic's quality of service. On ROS 2, a subscriber hears no publisher that offers less than it asks for."""

    BEST_EFFORT = auto()
    RELIABLE = auto()
    LATCHED = auto()  # reliable, and a late subscriber gets the last message


class Graph(NamedTuple):
    """By each topic's full name: the nodes at its two ends, and its type."""

    publishers: dict[str, set[str]]
    subscribers: dict[str, set[str]]
    types: dict[str, str]


class Publisher(Protocol):
    def publish(self, message: Any) -> None:
        """Send a message, or what `Binding.pose_array` made."""

    def listeners(self) -> int:
        """How many subscribers are connected."""

    def close(self) -> None:
        """Withdraw the topic, and its latched message."""


class RawMessage(Protocol):
    """A message that has not been parsed yet."""

    kind: str  # as in "std_msgs/String"

    def frame_and_stamp(self) -> tuple[str, float]:
        """Of a type that begins with a header."""

    def parsed(self) -> Any:
        """The message itself."""


class Binding(Protocol):
    """This process as a node. Callbacks come on other threads, and must return at once."""

    name: str  # in full
    namespace: str  # with a slash at its end
    home: Path  # ROS_HOME
    stack: NavigationStack

    def spin(self) -> None:
        """Wait until the node is told to stop."""

    def on_shutdown(self, hook: Callable[[], object]) -> None:
        """Call `hook` at the end, in the order of these calls, while topics and services still work."""

    def close(self) -> None:
        """Call the hooks, and leave."""

    def now(self) -> Instant:
        """The present."""

    def follow_clock(self) -> None:
        """From now on follow /clock if time is simulated, also in a node that began without."""

    def is_time_simulated(self) -> bool:
        """Whether use_sim_time is set."""

    def log(self, text: str, level: Level) -> None:
        """Write a line to the node's log."""

    def share(self) -> Path:
        """The folder that has the package's `data` and `config`."""

    def resolve(self, name: str) -> str:
        """A topic's full name after remapping. Raises a KrpError if no topic can have that name."""

    def declare(self, kind: type, group: str = "") -> None:
        """Say that the node reads the fields of `kind` as parameters."""

    def parameters(self) -> dict[str, Any]:
        """The private parameters that the user gave, with each group as a dictionary."""

    def parameters_of(self, node: str) -> dict[str, Any]:
        """Those of another node."""

    def publisher(self, topic: str, kind: type, delivery: Delivery = Delivery.RELIABLE, depth: int = 1) -> Publisher:
        """Up to `depth` messages wait for a slow subscriber."""

    def subscribe(
        self, topic: str, kind: type, callback: Callback, delivery: Delivery = Delivery.RELIABLE, depth: int = 100
    ) -> Callable[[], int]:
        """Gives a function that counts the topic's publishers."""

    def subscribe_any(self, topic: str, callback: Callable[[RawMessage], object], delivery: Delivery) -> None:
        """As `subscribe`, for whatever type is published."""

    def published_topics(self) -> dict[str, str]:
        """The type of each topic that has a publisher."""

    def pose_array(self, poses: Array, frame: str, t: float) -> Any:
        """A PoseArray of `poses` (n, 3) to publish. Objects for each pose would cost more than a filter's update."""

    def subscribe_poses(self, topic: str, callback: Callable[[Array, str, float], object]) -> None:
        """Call `callback` with the poses (n, 3), the frame and the time of each PoseArray."""

    def transforms(self, frames: Frames) -> Transforms:
        """Listen to tf."""

    def serve(self, name: str, kind: type, answer: Callable[[Any], Mapping[str, Any] | None]) -> Callable[[], None]:
        """`answer` gives the reply's fields, or raises a KrpError. The result withdraws the service."""

    def call(self, name: str, kind: type, /, **request: Any) -> Any:
        """A service's reply, or None if nobody offers it. A failure is a KrpError. Not for use in a callback."""

    def graph(self) -> Graph:
        """Who publishes and subscribes to what."""


class NavigationStack(Protocol):
    """Where amcl, map_server and move_base differ from Nav2."""

    name: str
    cloud_topic: str
    global_localization: str
    set_map: str  # empty if there is none
    controller_status: str  # a topic of the node that computes the velocities

    def cloud_publisher(self) -> Callable[[Array, Array, str, float], None]:
        """Gives a function that publishes particles (n, 3) with their weights (n,), frame and time."""

    def cloud_source(self, offers: Publisher) -> Callable[[], tuple[Array, bool] | None]:
        """Gives a function for the localizer's particles (n, 3), if they are new, and whether it hears our `offers`."""

    def load_map(self, file: Path) -> bool | None:
        """Whether map_server could load the file; None if there is no map_server."""

    def clear_costmaps(self) -> None:
        """Have the navigation forget its obstacles."""

    def first_map_only(self) -> list[str]:
        """The parameters that keep some part of the navigation on its first map."""

    def goal_server(self, guard: Guard, tell: Callable[..., None]) -> GoalServer:
        """Follow the navigation's goals, by calling `tell(guard.on_goal, goal)` and the like."""


class GoalServer(Protocol):
    """move_base, or Nav2's navigator."""

    def poll(self) -> int:
        """How many are running. The guard asks at each tick."""

    def cancel(self, request: GoalId) -> None:
        """Carry out a CancelGoal."""

    def send(self, name: str, message: Any) -> None:
        """Carry out a SendGoal."""
