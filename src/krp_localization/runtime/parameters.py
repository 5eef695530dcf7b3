"""The nodes' parameters. One config file serves every node and stock amcl, so each passes over the others' names."""

import dataclasses
import difflib
from typing import Any, Dict, Iterator, List, Literal, Mapping, Optional, Tuple, Type, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from krp_localization.errors import KrpError
from krp_localization.filters.settings import MclSettings
from krp_localization.geometry import Array
from krp_localization.inputs.frames import Frames
from krp_localization.navigation.looking.settings import LookSettings
from krp_localization.recovery.settings import EngineSettings
from krp_localization.wifi.settings import ScanSettings

MAX_SAMPLES = 2**16 - 1  # the 2019 service counts them in 16 bits
_ONLY_AMCL = """
    bag_scan_period beam_skip_distance beam_skip_error_threshold beam_skip_error_threshold_ beam_skip_threshold
    do_beamskip first_map_only force_update_after_initialpose force_update_after_set_map groups gui_publish_rate
    laser_likelihood_max_dist restore_defaults save_pose_rate selective_resampling std_warn_level_x std_warn_level_y
    std_warn_level_yaw use_map_topic
"""
_OF_ROSPY = "tcp_keepalive"
_SWITCHES = {"true": "true", "false": ""}
_KINDS = {
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "string": "text",
    "list": "a list",
    "dict": "a group of settings",
}


class Parameters(BaseModel):
    """roslaunch guesses a value's type from its text, so a number may stand for any number and for text."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _convert(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) != (kind is bool):
            return object()  # which no kind accepts: pydantic would take true for 1, and 1 for true
        return str(value) if kind is str and isinstance(value, (int, float)) else value


class RobotParameters(Parameters):
    """What several nodes read, under amcl's names where it has one."""

    global_frame_id: str = "map"  # the map's frame
    odom_frame_id: str = "odom"  # the odometry's frame
    base_frame_id: str = "base_link"  # the robot's frame
    scan_topic: str = "scan"  # a LaserScan or MultiEchoLaserScan
    extra_scan_topics: List[str] = []  # further lasers
    map_file: str = ""  # a map or building file; empty takes the map topic
    transform_tolerance: float = Field(0.1, allow_inf_nan=False)  # s that map -> odom is dated ahead
    # The 2019 fork of amcl needs at least its max_particles.
    nsamples: int = Field(5000, ge=1, le=MAX_SAMPLES)  # particles on rssi_poses
    trained_model_path: str = ""  # a model, or its name in the package's data folder
    learn: str = ""  # learn the radio map while driving: true, or a folder
    enable_stamped_cmd_vel: bool = False  # velocities are TwistStamped, and not Twist

    @model_validator(mode="before")
    @classmethod
    def _paths_may_be_switches(cls, values: Any) -> Any:
        words = {name: str(values.get(name, "")).lower() for name in ("learn", "remember_pose")}
        return {**values, **{name: _SWITCHES[word] for name, word in words.items() if word in _SWITCHES}}

    @property
    def frames(self) -> Frames:
        """Without the leading slash that tf2 refuses."""
        return Frames(*(name.lstrip("/") for name in (self.global_frame_id, self.odom_frame_id, self.base_frame_id)))

    @property
    def scan_topics(self) -> List[str]:
        return [self.scan_topic, *self.extra_scan_topics]


class RecoveryParameters(RobotParameters):
    """Of `krp_localization_rssi`, beside the EngineSettings under `engine`."""

    localizer: Literal["external", "amcl", "mcl", "krp"] = "external"  # who publishes map -> odom
    strategy: Literal["fused", "mean_weight"] = "fused"  # how a kidnapping is noticed and mended
    mean_weight_rule: str = ""  # of the strategy mean_weight: checked or plain
    rssi_weightmean_krp_thres: Optional[float] = Field(None, ge=0, allow_inf_nan=False)  # T_mean; else the model's
    find_changes: bool = True  # publish map_changes
    remember_pose: str = "true"  # keep the pose over a restart: true, false or a file
    look_around: bool = False  # let a lost robot move to find itself
    robot_radius: float = 0.0  # m from the base frame to the robot's farthest point; 0 stands for not given
    look_around_speed: float = LookSettings.speed  # m/s at most
    look_around_distance: float = LookSettings.distance  # m that one look around may drive
    look_around_time: float = LookSettings.time  # s that it may take
    engine: Dict[str, Any] = {}


class ServerParameters(RobotParameters):
    """Of `rssi_localization_server`."""

    mode: Literal["prob_mesh_sampling", "max_gaussian_mean_sampling"] = "prob_mesh_sampling"  # sampler
    K: int = Field(100, ge=1, le=1000)  # cells along each side of the mesh
    flag_self_localization: bool = False  # publish poses for each scan, to check a model


class MclParameters(RobotParameters):
    """Of `mcl`, beside the MclSettings."""

    tf_broadcast: bool = True  # publish map -> odom
    initial_pose_x: float = 0.0  # m, of the start pose
    initial_pose_y: float = 0.0  # m, of the start pose
    initial_pose_a: float = 0.0  # rad, of the start pose
    initial_cov_xx: float = 0.5**2  # m², its variance in x
    initial_cov_yy: float = 0.5**2  # m², its variance in y
    initial_cov_aa: float = 0.26**2  # rad², its variance in yaw

    @property
    def start(self) -> Optional[Tuple[Array, Array]]:
        """amcl's start pose (3,) and its covariance (3, 3), if any of the pose is given."""
        if not any(name.startswith("initial_pose_") for name in self.model_fields_set):
            return None
        pose = np.array([self.initial_pose_x, self.initial_pose_y, self.initial_pose_a])
        return pose, np.diag([self.initial_cov_xx, self.initial_cov_yy, self.initial_cov_aa])


class GuardParameters(RobotParameters):
    """Of `navigation_guard`."""

    cancel_goals: bool = True  # cancel a lost robot's goal, and send it again
    state_timeout: float = Field(2.0, ge=0)  # s that `localized` holds without a repeat; 0 is for ever
    stop_topic: str = "cmd_vel"  # where the stop is sent; empty sends none


class ScannerParameters(Parameters):
    """Of `rssi_node`."""

    device_name: str = ScanSettings.device  # the WiFi interface; empty takes the first that works
    mode: str = ScanSettings.mode  # iw, wpa_cli, nmcli or iwlist; auto takes the first that works
    freq: Any = ""  # the channels to scan in MHz; empty is all
    probe_size: int = 1  # scans in each message
    pause: float = 0.5  # s between scans
    max_age: float = ScanSettings.max_age  # s after which a cached entry is dropped
    timeout: float = ScanSettings.timeout  # s to wait for the tool
    sudo: bool = ScanSettings.sudo  # run iw or iwlist through sudo


class RecordParameters(RobotParameters):
    """Of `record_data`."""

    output: str = ""
    bag: str = ""
    floor: str = ""
    max_uncertainty: float = Field(1.0, gt=0)  # m


Model = TypeVar("Model", bound=Parameters)
T = TypeVar("T")


def checked(kind: Type[Model], values: Mapping[str, Any], namespace: str) -> Model:
    """`values` as `kind`. A bad one is refused in one line, by its name in `namespace`."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        name, *within = first["loc"]
        bound = first["msg"].partition(" should be ")[2].replace("'", "")
        wanted = _KINDS.get(first["type"].partition("_")[0], bound)
        text = f"parameter {namespace}{name} must {'hold' if within else 'be'} {wanted}, not {values[str(name)]!r}"
        raise KrpError(text) from None


def checked_like(defaults: Mapping[str, Any], values: Mapping[str, Any], namespace: str) -> Dict[str, Any]:
    """For each of `defaults`, the one of `values` that has its name, which must be of the same kind."""
    fields: Any = {name: (type(value), value) for name, value in defaults.items()}
    return dict(checked(create_model("Settings", __base__=Parameters, **fields), values, namespace))


def checked_settings(kind: Type[T], values: Mapping[str, Any], namespace: str) -> T:
    """The settings dataclass `kind`, which checks its own ranges."""
    return kind(**checked_like(_defaults(kind), values, namespace))


def mistyped(values: Mapping[str, Any], namespace: str) -> Iterator[str]:
    """A warning for each name that no node reads, with the nearest name that one does."""
    known = {name for kind in RobotParameters.__subclasses__() for name in kind.model_fields}
    known |= {*_defaults(MclSettings), *ScannerParameters.model_fields, *f"{_ONLY_AMCL} {_OF_ROSPY}".split()}
    known |= {f"engine/{name}" for name in _defaults(EngineSettings)}
    engine = values.get("engine")
    for name in [*values, *(f"engine/{name}" for name in (engine if isinstance(engine, dict) else ()))]:
        if name not in known:
            nearest = [f"engine/{name}"] if f"engine/{name}" in known else difflib.get_close_matches(name, known, 1)
            hint = f"; did you mean {nearest[0]}?" if nearest else ""
            yield f"ignoring the parameter {namespace}{name}, which no node reads{hint}"


def _defaults(kind: Any) -> Dict[str, Any]:
    return {field.name: field.default for field in dataclasses.fields(kind)}
