"""`krp replay`: a localization method run on a bag."""

import json
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, Dict, Iterable, List, Optional, Tuple

import typer

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.evaluation.methods import METHODS, SAMPLERS, SOURCES, WIFI_ONLY, MethodOptions, make_localizer

_LASER_MODELS = ("likelihood_field", "beam", "map_correlation")
_SENSORS = (*_LASER_MODELS, "landmarks", "sonar")


def register(app: typer.Typer) -> None:
    app.command()(replay)


def _for_method(name: str, text: str, metavar: Optional[str] = None) -> Any:
    return typer.Option(None, name, help=text, metavar=metavar, rich_help_panel="Options of the methods")


def _for_bag(name: str, text: str, metavar: str = "NAME") -> Any:
    return typer.Option(None, name, help=text, metavar=metavar, rich_help_panel="Names in the bag, if not the usual")


SENSOR = _for_method("--sensor", f"The particle filter's sensor model: {', '.join(_SENSORS)}.", "NAME")
PARTICLES = _for_method("--particles", "Exactly this many particles, without KLD sampling.", "N")
INJECT = _for_method("--inject", f"Where augmented draws fresh particles: {', '.join(SOURCES)}.", "NAME")
SAMPLER = _for_method("--sampler", f"How particles are drawn from WiFi: {', '.join(SAMPLERS)}.", "NAME")
THRESHOLD = _for_method("--threshold", "T_mean of mean_weight; by default what training suggested.", "T")
RULE = _for_method("--rule", "When mean_weight gives up its cloud: checked, or the manual's plain.", "NAME")
SETTINGS = _for_method("--set", "A setting of the method, such as odom_model_type=omni. Repeatable.", "NAME=VALUE")
SURVEY = _for_method("--survey", "The survey in which nearest_neighbours looks scans up.", "FILE")
LANDMARKS = _for_method("--landmarks", "Table id,x,y for --sensor landmarks.", "FILE")
SIGHTINGS = _for_method("--sightings", "Table t,id,range,bearing for --sensor landmarks.", "FILE")
WHEELS = _for_bag("--wheels", "Odometry from two joints' angles; lengths in metres.", "LEFT RIGHT DIAMETER BASE")
SCAN_TOPIC = _for_bag("--scan-topic", "The lasers' or sonars' topics, with commas between.")
RSSI_TOPIC = _for_bag("--rssi-topic", "The WiFi topic.")
ODOM_TOPIC = _for_bag("--odom-topic", "Take the odometry from this topic, not from tf.")
MAP_TOPIC = _for_bag("--map-topic", "The map's topic.")
POSE_TOPIC = _for_bag("--pose-topic", "Take the recorded localizer's poses from this topic, not from tf.")
ODOM_FRAME = _for_bag("--odom-frame", "The odometry's frame.")
BASE_FRAME = _for_bag("--base-frame", "The robot's frame, whose pose the track gives.")


def replay(
    context: typer.Context,
    run: Path = typer.Argument(metavar="RUN", help="The drive, as a ROS 1 or ROS 2 bag."),
    map_path: Optional[Path] = typer.Option(
        None, "--map", metavar="MAP.yaml", help="The occupancy grid, or a building file. By default the bag's own map."
    ),
    output: Optional[Path] = typer.Option(None, "--output", "-o", metavar="TRACK.csv", help="Write t,x,y,yaw,state."),
    model: Optional[Path] = typer.Option(None, metavar="MODEL.npz", help="The radio map from `krp train`."),
    learn: Optional[Path] = typer.Option(
        None, metavar="NEW.npz", help="Learn a radio map on the way, from nothing or from --model, and write it here."
    ),
    method: str = typer.Option("fused", metavar="NAME", help=f"{', '.join(METHODS)}."),
    beside: Optional[str] = typer.Option(
        None,
        metavar="recorded|mcl",
        help="Judge the localizer that is in the bag, or correct mcl as on a robot. The track has that one's pose.",
    ),
    initial_pose: Optional[Tuple[float, float, float]] = typer.Option(
        None, metavar="X Y YAW", help="Metres and radians; by default the whole map is searched."
    ),
    initial_floor: Optional[str] = typer.Option(
        None, metavar="NAME", help="The floor on which the drive starts; by default WiFi tells it."
    ),
    seed: int = typer.Option(0, metavar="N", help="Of the particle filters' random numbers."),
    truth: Optional[Path] = typer.Option(None, metavar="TRUTH.csv", help="Print the track's scores against this."),
    report: Optional[Path] = typer.Option(None, metavar="OUT.html", help="Write a page that plays the run."),
    changes: Optional[Path] = typer.Option(
        None, metavar="BOXES.csv", help="Write a box for each thing that is new or gone, compared with the map."
    ),
    sensor: Optional[str] = SENSOR,
    particles: Optional[int] = PARTICLES,
    inject: Optional[str] = INJECT,
    sampler: Optional[str] = SAMPLER,
    threshold: Optional[float] = THRESHOLD,
    rule: Optional[str] = RULE,
    settings: Optional[List[str]] = SETTINGS,
    survey: Optional[Path] = SURVEY,
    landmarks: Optional[Path] = LANDMARKS,
    sightings: Optional[Path] = SIGHTINGS,
    scan_topic: Optional[str] = SCAN_TOPIC,
    rssi_topic: Optional[str] = RSSI_TOPIC,
    odom_topic: Optional[str] = ODOM_TOPIC,
    odom_frame: Optional[str] = ODOM_FRAME,
    base_frame: Optional[str] = BASE_FRAME,
    wheels: Optional[Tuple[str, str, float, float]] = WHEELS,
    map_topic: Optional[str] = MAP_TOPIC,
    pose_topic: Optional[str] = POSE_TOPIC,
) -> None:
    """Localize a recorded drive, each pose from what had arrived by then, and say what happened."""
    from krp_localization.bags.file import Bag
    from krp_localization.bags.localizer import has_localizer
    from krp_localization.bags.runs import Topics
    from krp_localization.building import floor_name
    from krp_localization.changes.finder import ChangeFinder
    from krp_localization.cli.replay_inputs import read_events, read_maps, read_true_track
    from krp_localization.cli.replay_summary import SummarizedReplay
    from krp_localization.evaluation.changes import replay_with_finder
    from krp_localization.evaluation.replay import replay as replay_events
    from krp_localization.evaluation.replay import track_of
    from krp_localization.evaluation.scores import all_figures
    from krp_localization.formats.buildings import building_files
    from krp_localization.formats.change_table import write_changes
    from krp_localization.formats.model import read_model
    from krp_localization.formats.tracks import write_track
    from krp_localization.radio.building_model import BuildingModel, floors_of
    from krp_localization.reports.run_summary import Unused, summary_text

    _check_sensor(sensor, method, inject, landmarks, sightings)
    inputs = (run, *(building_files(map_path) if map_path else ()), model, truth, survey, landmarks, sightings)
    _check_outputs({"track": output, "report": report, "table of changes": changes}, inputs)
    ranging = None if method in WIFI_ONLY or landmarks else "sonar" if sensor == "sonar" else "laser"
    if changes and ranging != "laser":
        raise KrpError("--changes needs a method that localizes by the laser, such as fused")
    if beside == "recorded" and wheels:
        raise KrpError("--beside recorded goes by the odometry that the localizer had: leave out --wheels")
    topics = Topics(scan_topic, rssi_topic, odom_topic, pose_topic, odom_frame, base_frame, map=map_topic)
    bag = context.with_resource(Bag(run))
    building = read_maps(map_path, bag, topics)
    grid = building if building.has_floors or any(building.names) else building.only_map(method)
    radio_map = read_model(model) if model else None
    if radio_map:
        BuildingModel.of(radio_map).check_map(building)
        building = building.with_floors(list(floors_of(radio_map)))
    true_track = read_true_track(truth, building) if truth else None

    floor = floor_name(initial_floor) if initial_floor else None
    options = MethodOptions(
        _settings(settings, sensor), particles, inject, sampler, threshold, _survey(survey), beside, rule, floor
    )
    learning = None
    if learn:
        from krp_localization.cli.replay_learning import ReplayLearning

        learning = ReplayLearning(learn, method, radio_map, filter(None, (output, report, changes, *inputs)))
        options = replace(options, learner=learning.learner)
    localizer = make_localizer(method, grid, radio_map, initial_pose, seed, options)
    events = read_events(bag, topics, localizer, building, ranging, wheels)
    if landmarks and sightings:
        from krp_localization.formats.landmarks import read_landmarks, read_sightings, with_sightings

        events = with_sightings(events, read_sightings(sightings, read_landmarks(landmarks)))
    has_wifi = bool(bag.topics("RSSIData"))
    uses_wifi = bool(radio_map or survey or learn)
    if uses_wifi and not has_wifi:
        warnings.warn(f"the bag {run} has no WiFi scans, so the radio map is of no use", KrpWarning, stacklevel=2)

    page = None
    if report:
        from krp_localization.reports.run_report import RunReport

        page = RunReport(grid, radio_map, f"{run.name}, method {method}" + (f" beside {beside}" if beside else ""))
    replayer = SummarizedReplay(page.replay if page else replay_events, building if method == "fused" else None)
    finder = ChangeFinder(building) if (changes or report) and ranging == "laser" else None
    track = track_of(replay_with_finder(finder, localizer, events, replayer) if finder else replayer(localizer, events))

    if output:
        write_track(output, track)
    if finder and changes:
        write_changes(changes, finder.boxes(), building.has_floors)
    if learning:
        learning.finish(localizer)
    summary = replayer.summary(judges_localizer=beside == "recorded")
    if page and report:
        page.write(report, true_track, finder.boxes() if finder else None, summary)
    if beside == "mcl":
        typer.echo(f"krp: mcl was sent {getattr(localizer, 'seeds', 0)} pose(s) on initialpose", err=True)
    if method == "fused" and not uses_wifi:
        typer.echo("krp: no --model was given, so this was localized by the laser only", err=True)
    if summary:
        unused = Unused(
            recorded_localizer=beside != "recorded" and has_localizer(bag),
            wifi=has_wifi and method == "fused" and not uses_wifi,
            start_pose=initial_pose is None,
            report=report is None,
        )
        # With a truth, the standard output is for the scores alone.
        print(summary_text(run.name, summary, unused), file=sys.stderr if true_track else sys.stdout)
    if true_track:
        print(json.dumps(all_figures(true_track, track)))


def _check_outputs(outputs: Dict[str, Optional[Path]], inputs: Iterable[Optional[Path]]) -> None:
    from krp_localization.files.inputs import refuse_overwriting

    refuse_overwriting(filter(None, outputs.values()), filter(None, inputs))
    purposes: Dict[Path, str] = {}
    for purpose, path in outputs.items():
        if path and purposes.setdefault(path.resolve(), purpose) != purpose:
            raise KrpError(f"{path} cannot be both the {purposes[path.resolve()]} and the {purpose}")


def _check_sensor(
    sensor: Optional[str], method: str, inject: Optional[str], landmarks: Optional[Path], sightings: Optional[Path]
) -> None:
    if sensor and sensor not in _SENSORS:
        raise KrpError(f"there is no sensor model {sensor!r}; choose from {', '.join(_SENSORS)}")
    if sensor and method in ("fused", *WIFI_ONLY):
        raise KrpError(f"the method {method} has its own sensor model; --sensor is for mcl, augmented and mean_weight")
    if len({sensor == "landmarks", bool(landmarks), bool(sightings)}) > 1:
        raise KrpError("--sensor landmarks, --landmarks and --sightings go together; give all three")
    if inject == "landmark" and sensor != "landmarks":
        raise KrpError("--inject landmark needs sightings: give --sensor landmarks")


def _settings(assignments: Optional[List[str]], sensor: Optional[str]) -> Optional[Dict[str, str]]:
    settings = {"laser_model_type": sensor} if sensor and sensor in _LASER_MODELS else {}
    for assignment in assignments or ():
        name, equals, value = assignment.partition("=")
        if not equals:
            raise KrpError(f"--set needs NAME=VALUE, not {assignment!r}")
        settings[name.strip()] = value.strip()
    return settings or None


def _survey(path: Optional[Path]) -> Any:
    if path is None:
        return None
    from krp_localization.formats.surveys import read_survey

    return read_survey(path)
