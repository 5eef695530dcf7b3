"""What can happen to the runtime, besides a LaserScan and a WifiScan. Poses are in the map that the localizer has."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

from krp_localization.events import LaserScan, WifiScan
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import BuildingField, WifiField


@dataclass(frozen=True, eq=False)
class Map:
    """A map has come on the `map` topic."""

    grid: OccupancyGrid


@dataclass(frozen=True, eq=False)
class LocalizerPose:
    """The localizer's latest `map_to_odom` (3,), which is stamped `t`."""

    t: float
    map_to_odom: Array


@dataclass(frozen=True, eq=False)
class RecordedPose:
    """The base's `pose` (3,) at time `t`, from a bag that lacks map -> odom. A replay makes a LocalizerPose of it."""

    t: float
    pose: Array


@dataclass(frozen=True, eq=False)
class LocalizerCloud:
    """The localizer's `particles` (n, 3). Stock amcl never `takes_particles` in return, only a Gaussian."""

    particles: Array
    takes_particles: bool


@dataclass(frozen=True, eq=False)
class InitialPose:
    """A `pose` (3,) of time `t`, or with 0 of the present. It is an operator's, or the echo of our own seed."""

    pose: Array
    t: float = 0.0


@dataclass(frozen=True, eq=False)
class SeedSent:
    """A SeedLocalizer went out as this `pose` (3,) of a later time `t`. This comes before its echo."""

    pose: Array
    t: float


@dataclass(frozen=True)
class FloorClaim:
    """A lift or an operator says that the robot is on `floor`."""

    floor: str


@dataclass(frozen=True)
class GlobalLocalization:
    """A request to forget the pose. The next cloud has `nsamples` particles, or with 0 as many as usual."""

    nsamples: int = 0


@dataclass(frozen=True)
class GoalWaiting:
    """Whether the guard holds a goal back. It says so at least twice a second."""

    is_waiting: bool


@dataclass(frozen=True)
class LookRequest:
    """A request to look around, although no goal is waiting."""


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The answer to AskLikelihood. `field` is None if the scan says nothing, and `threshold` NaN without a model."""

    field: WifiField | BuildingField | None
    mean_weight: float
    threshold: float


@dataclass(frozen=True, eq=False)
class WifiParticles:
    """The answer to AskParticles: `poses` (n, 3) with their `weights` (n,), for the scan of time `t`."""

    t: float
    poses: Array
    weights: Array


@dataclass(frozen=True)
class WifiFailed:
    """The radio model could not be asked."""

    error: str


@dataclass(frozen=True)
class MapLoadFailed:
    """LoadMap was refused. When it succeeds, the Map itself is the answer."""

    error: str


@dataclass(frozen=True)
class LocalizerMapSet:
    """The answer to SetLocalizerMap, which failed if there is an `error`."""

    error: str = ""


@dataclass(frozen=True)
class RecordsSaved:
    """The answer to SaveRecords: that many were saved, all of them or none."""

    count: int


@dataclass(frozen=True, eq=False)
class SavedPose:
    """The robot was `localized` at `pose` (3,) on `floor` when it took `scan`. It stood there if it `is_parked`.

    `wifi_shortfall` is by how much the best place usually explained WiFi scans better; None without WiFi.
    """

    pose: Array
    floor: str
    map_fingerprint: str
    scan: LaserScan
    is_parked: bool
    wifi_shortfall: float | None


@dataclass(frozen=True, eq=False)
class PoseLoaded:
    """What the last SavePose of an earlier run left, if anything. Without this event, no pose is saved."""

    saved: SavedPose | None


@dataclass(frozen=True)
class Tick:
    """Comes about once a second, and once at the start."""


@dataclass(frozen=True)
class Shutdown:
    """No more scans will come."""


Event = Union[
    LaserScan,
    WifiScan,
    Map,
    LocalizerPose,
    LocalizerCloud,
    InitialPose,
    SeedSent,
    FloorClaim,
    GlobalLocalization,
    GoalWaiting,
    LookRequest,
    Likelihood,
    WifiParticles,
    WifiFailed,
    MapLoadFailed,
    LocalizerMapSet,
    RecordsSaved,
    PoseLoaded,
    Tick,
    Shutdown,
]
