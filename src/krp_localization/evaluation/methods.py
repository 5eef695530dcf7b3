"""Every localization method by name. Each is imported only when it is asked for, to keep start-up short."""

from __future__ import annotations

import dataclasses
import difflib
import math
from typing import TYPE_CHECKING, Any, Mapping, Sequence

from krp_localization.errors import KrpError

if TYPE_CHECKING:
    from krp_localization.building import Building
    from krp_localization.estimate import Localizer
    from krp_localization.filters.settings import MclSettings
    from krp_localization.filters.sources import UniformSource
    from krp_localization.filters.wifi_source import Sampler
    from krp_localization.geometry import Array
    from krp_localization.grid import OccupancyGrid
    from krp_localization.learning.learner import Learner
    from krp_localization.radio.building_model import BuildingModel
    from krp_localization.radio.radio_map import RadioMap
    from krp_localization.radio.survey import Survey

METHODS = ("fused", "mean_weight", "mcl", "augmented", "wifi_argmax", "wifi_mcl", "dual_mcl", "nearest_neighbours")
NEED_RADIO_MAP = ("mean_weight", "wifi_argmax", "wifi_mcl", "dual_mcl")
BESIDE = ("mcl", "recorded")
WIFI_ONLY = ("wifi_argmax", "wifi_mcl", "dual_mcl", "nearest_neighbours")
SOURCES = ("uniform", "wifi", "landmark")
SAMPLERS = ("direct", "accept_reject", "mesh", "around_maximum")

# Where a method's defaults differ from those of MclSettings.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "augmented": {"recovery_alpha_slow": 0.001, "recovery_alpha_fast": 0.1},
    "wifi_mcl": {"min_particles": 5000},
    # Dual MCL's kernel already blurs the belief at each scan.
    "dual_mcl": {"min_particles": 750, "max_particles": 750, **{f"odom_alpha{n}": 0.005 for n in range(1, 6)}},
}
_TAKEN_BY = {
    "settings": ("fused", "mean_weight", "mcl", "augmented", "wifi_mcl", "dual_mcl"),
    "particles": ("mean_weight", "mcl", "augmented", "wifi_mcl", "dual_mcl"),
    "inject": ("augmented",),
    "sampler": ("mean_weight", "augmented", "dual_mcl"),
    "threshold": ("mean_weight",),
    "rule": ("mean_weight",),
    "floor": ("fused",),
    "learner": ("fused",),
    "look_around": ("fused",),
    "robot_radius": ("fused",),
}
_TAKEN_BESIDE_BY = {
    option: _TAKEN_BY[option] for option in _TAKEN_BY if option not in ("settings", "particles", "sampler")
}


@dataclasses.dataclass(frozen=True)
class MethodOptions:
    """None leaves a choice to the method. An option that the method has no use for is refused, except `survey`."""

    settings: Mapping[str, object] | None = None  # fields of EngineSettings for `fused`, else of MclSettings
    particles: int | None = None  # exactly this many, without KLD sampling
    inject: str | None = None  # one of SOURCES
    sampler: str | None = None  # one of SAMPLERS
    threshold: float | None = None  # T_mean
    survey: Survey | None = None  # what `nearest_neighbours` looks scans up in
    beside: str | None = None  # one of BESIDE: the localizer that the method corrects, and whose pose is given
    rule: str | None = None  # of `mean_weight`: "checked", or the manual's "plain"
    floor: str | None = None  # on which the run starts
    learner: Learner | None = None  # learns the radio map as the run goes, and stands in for the one that is given
    look_around: bool | None = None  # whether `Estimate.velocity` asks for a motion whenever that helps
    robot_radius: float | None = None  # m, which looking around needs


def make_localizer(
    name: str,
    grid: OccupancyGrid | Building,
    radio_map: RadioMap | BuildingModel | None,
    initial_pose: Sequence[float] | Array | None = None,
    seed: int = 0,
    options: MethodOptions | None = None,
) -> Localizer:
    """The method `name`, started at `initial_pose` (3,) or globally. `fused` without a `radio_map` is laser only.

    Only `fused` knows of floors.
    """
    options = options or MethodOptions()
    _check_choice("method", name, METHODS)
    for option, takers in (_TAKEN_BY if options.beside is None else _TAKEN_BESIDE_BY).items():
        value = getattr(options, option)
        if value is not None and value is not False and name not in takers:
            raise KrpError(f"the method {name} takes no {option}; that option is for {', '.join(takers)}")
    if seed < 0:
        raise KrpError(f"the seed must be 0 or more, not {seed}")
    if initial_pose is not None and not (len(initial_pose) == 3 and all(map(math.isfinite, initial_pose))):
        raise KrpError(f"a start pose needs a finite x, y and yaw, not {initial_pose}")
    if name != "fused":
        grid, radio_map = _one_floor(name, grid, radio_map)
    if options.beside is None and name in WIFI_ONLY:
        return _wifi_only(name, grid, radio_map, initial_pose, seed, options)
    uses_runtime = name == "fused" or options.beside is not None
    localizer = (_closed_loop if uses_runtime else _with_laser)(name, grid, radio_map, seed, options)
    if initial_pose is not None:
        localizer.set_pose(initial_pose, **({"floor": options.floor} if options.floor else {}))
    elif options.floor:
        localizer.set_floor(options.floor)
    return localizer


def _one_floor(name: str, grid: OccupancyGrid | Building, radio_map: Any) -> tuple[Any, Any]:
    from krp_localization.building import Building
    from krp_localization.radio.building_model import only_floor

    user = f"the method {name}"
    return Building.of(grid).only_map(user), radio_map and only_floor(radio_map, user)


def _with_laser(name: str, grid: Any, radio_map: Any, seed: int, options: MethodOptions) -> Any:
    settings = _filter_settings(name, options)
    if name == "mean_weight":
        from krp_localization.filters.mean_weight import MeanWeightMcl

        model = _required(radio_map, name)
        return MeanWeightMcl(grid, model, settings, seed, options.threshold, _sampler(options), options.rule)
    from krp_localization.filters.mcl import Mcl

    return Mcl(grid, settings, seed, _source(grid, radio_map, settings, options))


def _closed_loop(name: str, grid: OccupancyGrid | Building, model: Any, seed: int, options: MethodOptions) -> Any:
    from krp_localization.filters.settings import MclSettings
    from krp_localization.recovery.floors.field import building_for
    from krp_localization.recovery.settings import EngineSettings
    from krp_localization.runtime.closed_loop import ClosedLoop
    from krp_localization.runtime.parameters import RecoveryParameters

    given, learner = options.settings or {}, options.learner
    if learner is not None:
        learner.on_maps(grid)
    building = building_for(grid, learner.model if learner else model)
    parameters = RecoveryParameters.model_construct(
        localizer=options.beside or "krp",
        strategy=name,
        mean_weight_rule=options.rule,
        rssi_weightmean_krp_thres=options.threshold,
        learn="true" if learner else "",
        find_changes=False,
        look_around=bool(options.look_around),
        robot_radius=options.robot_radius or 0.0,
    )
    if options.beside is None:
        return ClosedLoop(parameters, _filled(EngineSettings, given), building, model, learner)
    if options.beside == "recorded":
        from krp_localization.runtime.beside_recorded import BesideRecorded

        if name != "fused" or options.particles is not None or options.sampler is not None:
            raise KrpError("a recorded localizer takes no particles, so only the method fused can judge it")
        return BesideRecorded(parameters, _filled(EngineSettings, given), building, model, learner)

    from krp_localization.filters.particle_localizer import ParticleLocalizer
    from krp_localization.runtime.beside_mcl import BesideMcl

    _check_choice("localizer to run beside", options.beside, BESIDE)
    if options.sampler is not None:
        raise KrpError("beside a localizer the particles are drawn as the server draws them: leave out --sampler")
    if name == "mean_weight":
        _required(model, name)
    of_mcl = {field.name for field in dataclasses.fields(MclSettings)}
    for_engine = {key: value for key, value in given.items() if key not in of_mcl and name == "fused"}
    for_mcl = dataclasses.replace(options, settings={key: given[key] for key in given.keys() - for_engine.keys()})
    settings, mcl_settings = _filled(EngineSettings, for_engine), _filter_settings("mcl", for_mcl)
    parameters = parameters.model_copy(update={"nsamples": mcl_settings.max_particles})
    return BesideMcl(parameters, settings, building, model, learner, ParticleLocalizer(mcl_settings, seed))


def _wifi_only(
    name: str,
    grid: Any,
    radio_map: Any,
    initial_pose: Sequence[float] | Array | None,
    seed: int,
    options: MethodOptions,
) -> Localizer:
    from krp_localization.filters.dual_mcl import DualMcl
    from krp_localization.filters.wifi_argmax import WifiArgmax
    from krp_localization.filters.wifi_mcl import WifiMcl
    from krp_localization.filters.wifi_only import WifiOnly

    if name == "nearest_neighbours":
        if options.survey is None:
            raise KrpError("nearest_neighbours needs the survey itself: give --survey")
        from krp_localization.filters.wifi_neighbours import WifiNeighbours

        return WifiNeighbours(options.survey)
    model = _required(radio_map, name)
    if name == "wifi_argmax":
        return WifiOnly(model, WifiArgmax(grid))
    settings = _filter_settings(name, options)
    if name == "wifi_mcl":
        return WifiOnly(model, WifiMcl(grid, settings, seed, initial_pose))
    return WifiOnly(model, DualMcl(grid, settings, seed, initial_pose, _sampler(options)))


def _filter_settings(name: str, options: MethodOptions) -> MclSettings:
    from krp_localization.filters.settings import MclSettings

    values = {**_DEFAULTS.get(name, {}), **(options.settings or {})}
    if options.particles is not None:
        values.update(min_particles=options.particles, max_particles=options.particles)
    return _filled(MclSettings, values)


def _filled(kind: Any, values: Mapping[str, object]) -> Any:
    """The settings dataclass `kind` with `values`, which may still be text from a command line."""
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    typed = {}
    for name, value in values.items():
        if name not in defaults:
            nearest = difflib.get_close_matches(name, defaults) or defaults
            raise KrpError(f"this method has no setting {name!r}; try {', '.join(nearest)}")
        wanted: Any = type(defaults[name])
        try:
            typed[name] = wanted(value) if isinstance(value, str) else value
        except ValueError:
            raise KrpError(f"the setting {name} needs a value like {defaults[name]}, not {value!r}") from None
    return kind(**typed)


def _source(
    grid: OccupancyGrid, radio_map: RadioMap | None, settings: MclSettings, options: MethodOptions
) -> UniformSource:
    from krp_localization.filters.sources import RingSource, UniformSource

    _check_choice("source of particles", options.inject or "uniform", SOURCES)
    if options.inject == "wifi":
        from krp_localization.filters.wifi_source import WifiSource

        return WifiSource(grid, _required(radio_map, "injecting from WiFi"), _sampler(options))
    if options.sampler is not None:
        raise KrpError("a sampler draws from WiFi: give --inject wifi with it")
    return RingSource(grid, settings) if options.inject == "landmark" else UniformSource(grid)


def _sampler(options: MethodOptions) -> Sampler:
    from krp_localization.radio import samplers

    _check_choice("sampler", options.sampler or "direct", SAMPLERS)
    return getattr(samplers, f"sample_{options.sampler or 'direct'}")


def _required(radio_map: RadioMap | None, user: str) -> RadioMap:
    if radio_map is None:
        raise KrpError(f"{user} needs a radio model: make one with `krp train` and give it as --model")
    return radio_map


def _check_choice(what: str, name: str, known: Sequence[str]) -> None:
    if name not in known:
        raise KrpError(f"there is no {what} {name!r}; choose from {', '.join(known)}")
