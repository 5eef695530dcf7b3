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
_ONLY_RSSI_NODE = "device_name freq pause probe_size"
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

    global_frame_id: str = "map"
    odom_frame_id: str = "odom"
    base_frame_id: str = "base_link"
    scan_topic: str = "scan"
    extra_scan_topics: List[str] = []
    map_file: str = ""
    transform_tolerance: float = Field(0.1, allow_inf_nan=False)  # s that map -> odom is dated ahead
    nsamples: int = Field(5000, ge=1, le=MAX_SAMPLES)  # the 2019 fork of amcl needs at least its max_particles
    trained_model_path: str = ""
    learn: str = ""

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

    localizer: Literal["external", "amcl", "mcl", "krp"] = "external"
    strategy: Literal["fused", "mean_weight"] = "fused"
    mean_weight_rule: str = ""
    rssi_weightmean_krp_thres: Optional[float] = Field(None, ge=0, allow_inf_nan=False)
    find_changes: bool = True
    remember_pose: str = "true"  # or a file, or empty for off
    look_around: bool = False
    robot_radius: float = 0.0  # m; 0 stands for not given
    look_around_speed: float = LookSettings.speed
    look_around_distance: float = LookSettings.distance
    look_around_time: float = LookSettings.time
    engine: Dict[str, Any] = {}


class ServerParameters(RobotParameters):
    """Of `rssi_localization_server`."""

    mode: Literal["prob_mesh_sampling", "max_gaussian_mean_sampling"] = "prob_mesh_sampling"
    K: int = Field(100, ge=1, le=1000)
    flag_self_localization: bool = False


class MclParameters(RobotParameters):
    """Of `mcl`, beside the MclSettings."""

    tf_broadcast: bool = True
    initial_pose_x: float = 0.0
    initial_pose_y: float = 0.0
    initial_pose_a: float = 0.0
    initial_cov_xx: float = 0.5**2
    initial_cov_yy: float = 0.5**2
    initial_cov_aa: float = 0.26**2

    @property
    def start(self) -> Optional[Tuple[Array, Array]]:
        """amcl's start pose (3,) and its covariance (3, 3), if any of the pose is given."""
        if not any(name.startswith("initial_pose_") for name in self.model_fields_set):
            return None
        pose = np.array([self.initial_pose_x, self.initial_pose_y, self.initial_pose_a])
        return pose, np.diag([self.initial_cov_xx, self.initial_cov_yy, self.initial_cov_aa])


class GuardParameters(RobotParameters):
    """Of `navigation_guard`."""

    cancel_goals: bool = True
    state_timeout: float = Field(2.0, ge=0)  # s
    stop_topic: str = "cmd_vel"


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
    known |= {*_defaults(MclSettings), *_defaults(ScanSettings), *f"{_ONLY_AMCL} {_ONLY_RSSI_NODE} {_OF_ROSPY}".split()}
    known |= {f"engine/{name}" for name in _defaults(EngineSettings)}
    engine = values.get("engine")
    for name in [*values, *(f"engine/{name}" for name in (engine if isinstance(engine, dict) else ()))]:
        if name not in known:
            nearest = [f"engine/{name}"] if f"engine/{name}" in known else difflib.get_close_matches(name, known, 1)
            hint = f"; did you mean {nearest[0]}?" if nearest else ""
            yield f"ignoring the parameter {namespace}{name}, which no node reads{hint}"


def _defaults(kind: Any) -> Dict[str, Any]:
    return {field.name: field.default for field in dataclasses.fields(kind)}
