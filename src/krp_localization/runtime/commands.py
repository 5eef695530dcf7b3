"""What the runtime has its wiring do, in the order given. A request's result comes back as an event."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Callable, Mapping, Sequence

from krp_localization.reporting import Command as Command
from krp_localization.reporting import Diagnose as Diagnose
from krp_localization.reporting import Level as Level
from krp_localization.reporting import Log as Log

if TYPE_CHECKING:
    from krp_localization.building import Building
    from krp_localization.estimate import Estimate
    from krp_localization.events import LaserScan, WifiScan
    from krp_localization.geometry import Array, Velocity
    from krp_localization.grid import OccupancyGrid
    from krp_localization.learning.records import LearningRecord
    from krp_localization.runtime.events import SavedPose
    from krp_localization.runtime.quality import PoseQuality
    from krp_localization.status import Status


Emit = Callable[[Command], None]


@dataclass(frozen=True)
class PublishStatus(Command):
    """The `status` of the pose that the robot goes by. The diagnostics add a `fault` of the set-up, and `values`."""

    status: Status
    fault: str = ""
    values: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class PublishQuality(Command):
    """The figures for fleet software."""

    quality: PoseQuality


@dataclass(frozen=True)
class PublishFloor(Command):
    """The floor of that pose; empty while it is not known."""

    floor: str


@dataclass(frozen=True, eq=False)
class PublishBest(Command):
    """The strategy's own `estimate`."""

    estimate: Estimate


@dataclass(frozen=True, eq=False)
class PublishPose(Command):
    """Without another localizer: from now on the odometry `odom` (3,) stands for the pose of `estimate`."""

    estimate: Estimate
    odom: Array


@dataclass(frozen=True)
class PublishMeanWeight(Command):
    """The mean WiFi weight of the localizer's particles."""

    mean_weight: float


@dataclass(frozen=True, eq=False)
class SeedLocalizer(Command):
    """Tell the localizer where the robot was at time `t`. It adds the odometry since."""

    t: float
    pose: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class OfferParticles(Command):
    """Offer the localizer the cloud `particles` (n, 3) of time `t`."""

    t: float
    particles: Array


@dataclass(frozen=True, eq=False)
class AskLikelihood(Command):
    """Ask the radio model for the field of `scan`, and for the mean weight of `cloud` (n, 3).

    `position` is the (x, y) that the robot is trusted to have had, if any. Both are on `floor`.
    """

    scan: WifiScan
    position: Array | None
    cloud: Array
    floor: str = ""


@dataclass(frozen=True, eq=False)
class AskParticles(Command):
    """Ask the radio model for `count` poses that are drawn from the likelihood of `scan`."""

    scan: WifiScan
    count: int


@dataclass(frozen=True, eq=False)
class ServeMap(Command):
    """Publish `grid` as map_server would, unless some node offers a map already."""

    grid: OccupancyGrid


@dataclass(frozen=True, eq=False)
class LoadMap(Command):
    """Put `grid`, the map of `floor`, on the `map` topic."""

    floor: str
    grid: OccupancyGrid


@dataclass(frozen=True, eq=False)
class SetLocalizerMap(Command):
    """Hand `grid` to the localizer. It needs some pose to start from, which is `pose` (3,) at time `t`."""

    grid: OccupancyGrid
    t: float
    pose: Array


@dataclass(frozen=True)
class ClearCostmaps(Command):
    """Have the navigation forget the obstacles that it has seen."""


@dataclass(frozen=True)
class Move(Command):
    """Look around at `velocity`, or with None stop. It is good only for a moment after the scan of time `t`."""

    t: float
    velocity: Velocity | None


@dataclass(frozen=True, eq=False)
class PublishPath(Command):
    """The `poses` (n, 3) in the odometry frame through which the robot means to look around; none once it is done."""

    t: float
    poses: Array


@dataclass(frozen=True, eq=False)
class SaveRecords(Command):
    """Give these records to the learner, in order."""

    records: Sequence[LearningRecord]


@dataclass(frozen=True, eq=False)
class SavePose(Command):
    """Keep `saved` for the next start, in place of what was kept before. None erases that."""

    saved: SavedPose | None


@dataclass(frozen=True, eq=False)
class CompareWithMap(Command):
    """Look for changes to the map of `floor` in `scan`. `pose` (3,) is None while it is not trusted."""

    building: Building
    scan: LaserScan
    pose: Array | None
    floor: str
