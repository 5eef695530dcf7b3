"""What the runtime asks of the localizer and of the radio model, whether they are other nodes or in this process."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Callable, Mapping, NamedTuple, Protocol

from krp_localization.geometry import Array

if TYPE_CHECKING:
    from krp_localization.radio.field import BuildingField, WifiField

FieldAnswer = Callable[["WifiField | BuildingField", float, float], None]


class MapToOdom(NamedTuple):
    """A localizer's map -> odom (3,), and its stamp."""

    t: float
    pose: Array


class Heard(NamedTuple):
    """A WiFi scan in whichever form its WifiLink takes, and its time `t` on the robot's clock.

    Learning also needs its `levels`, from address to dBm.
    """

    t: float
    scan: Any
    levels: Mapping[str, float] | None = None


class LocalizerLink(Protocol):
    """The localizer that owns map -> odom."""

    def correction(self) -> MapToOdom | None:
        """The latest map -> odom; None if it cannot be had just now."""

    def cloud(self) -> Array:
        """The latest finite particles (n, 3)."""

    def is_broken(self) -> bool:
        """Whether its latest pose was NaN, which tf cannot carry."""

    def takes_particles(self) -> bool:
        """Whether `offer` reaches it. Stock amcl takes only a `seed`."""

    def offer(self, particles: Array, t: float) -> None:
        """Give it the cloud `particles` (n, 3) of time `t`."""

    def seed(self, pose: Array, covariance: Array, t: float) -> None:
        """Tell it where the robot was at time `t`. It adds the odometry since."""

    def show_floor(self, floor: str) -> None:
        """Give it, and the navigation's costmaps, the map of `floor`. What is sent next must reach it after the map.

        The runtime takes it to have that map only once `on_map` has been called with it.
        """


class WifiLink(Protocol):
    """The radio model. An answer comes later or at once, on the runtime's own thread, and not at all if it fails."""

    def ask_field(
        self, heard: Heard, position: Array | None, cloud: Array, answer: FieldAnswer, floor: str = ""
    ) -> None:
        """Have `answer` called with the field, the mean weight of `cloud` (n, 3), and T_mean.

        `position` is the (x, y) that the robot is trusted to have had. Both are on `floor`.
        """

    def ask_particles(self, heard: Heard, count: int, answer: Callable[[Array, Array], None]) -> None:
        """Have `answer` called with poses (count, 3) drawn from the scan's likelihood, and their weights (count,)."""
