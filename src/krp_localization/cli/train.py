"""`krp train`: a radio map from surveys."""

import math
from pathlib import Path
from typing import Any, List, Optional

import typer

from krp_localization.errors import KrpError


def register(app: typer.Typer) -> None:
    app.command()(train)


def _in_bag(text: str) -> Any:
    return typer.Option(None, help=text, metavar="NAME", rich_help_panel="Names in a bag, if not the usual")


def _in_table(text: str) -> Any:
    return typer.Option(None, help=text, metavar="NAME", rich_help_panel="Names in a table, if not the usual")


RSSI_TOPIC = _in_bag("The WiFi topic.")
POSE_TOPIC = _in_bag("Take the poses from this topic, not from tf.")
BASE_FRAME = _in_bag("The robot's frame.")
MAP_FRAME = _in_bag("The map's frame.")
X_COLUMN = _in_table("The column of x, in metres.")
Y_COLUMN = _in_table("The column of y, in metres.")
FLOOR_COLUMN = _in_table("The column that names the floor.")
BUILDING_COLUMN = _in_table("The column that names the building.")


def train(
    surveys: List[Path] = typer.Argument(metavar="SURVEY...", help="Bags, record_data files, tables or pickle pairs."),
    map_path: Optional[Path] = typer.Option(
        None, "--map", metavar="MAP.yaml", help="The map they were recorded on, or a building file."
    ),
    output: Path = typer.Option(..., "--output", "-o", metavar="MODEL.npz", help="Where to write the radio map."),
    report: Optional[Path] = typer.Option(
        None, metavar="OUT.html", help="Write a page on coverage, error, access points and where to drive next."
    ),
    rssi_topic: Optional[str] = RSSI_TOPIC,
    pose_topic: Optional[str] = POSE_TOPIC,
    base_frame: Optional[str] = BASE_FRAME,
    map_frame: Optional[str] = MAP_FRAME,
    x_column: Optional[str] = X_COLUMN,
    y_column: Optional[str] = Y_COLUMN,
    floor_column: Optional[str] = FLOOR_COLUMN,
    building_column: Optional[str] = BUILDING_COLUMN,
    floor: Optional[List[str]] = typer.Option(
        None, metavar="NAME", help="The surveys' floor: give it once for all of them, or once for each, in order."
    ),
) -> None:
    """Learn each access point's level across the floor, and measure the result on held-out scans."""
    from krp_localization.bags.layout import Topics
    from krp_localization.files.inputs import refuse_overwriting
    from krp_localization.formats.buildings import building_files, read_building
    from krp_localization.formats.model import write_model
    from krp_localization.formats.survey_columns import Columns
    from krp_localization.formats.surveys import read_surveys
    from krp_localization.radio.building_model import floors_of

    refuse_overwriting(filter(None, (output, report)), [*surveys, *(building_files(map_path) if map_path else ())])
    if report and report.resolve() == output.resolve():
        raise KrpError(f"{output} cannot be both the model and the report")
    grid = read_building(map_path) if map_path else None
    topics = Topics(rssi=rssi_topic, pose=pose_topic, base_frame=base_frame, map_frame=map_frame)
    floors = floor or []
    columns = Columns(x_column, y_column, floor_column, building_column)
    survey = read_surveys(surveys, topics, columns, floors * len(surveys) if len(floors) == 1 else floors)
    try:
        radio_map = _train_with_progress(survey, grid)
    except KrpError as error:
        raise KrpError(f"cannot train on {', '.join(map(str, surveys))}: {error}") from error
    write_model(output, radio_map)
    typer.echo(f"Wrote {output}: {len(radio_map.addresses)} access points from {len(survey.positions)} scans")
    if report:
        from krp_localization.reports.training_report import write_training_report

        write_training_report(report, survey, radio_map, grid, title=", ".join(path.name for path in surveys))
        typer.echo(f"Wrote {report}")
    if len(floors_of(radio_map)) > 1:
        for name, each in floors_of(radio_map).items():
            typer.echo(f"Floor {name!r}: {(survey.floor_names == name).sum()} scans, {_floor_result(each)}")
    typer.echo(f"Suggested T_mean: {radio_map.mean_weight_threshold:.3g}")
    if math.isnan(radio_map.held_out_error):
        typer.echo("Held-out error: unknown, because the survey is too short to hold a stretch out")
    else:
        typer.echo(
            f"Held-out error: {radio_map.held_out_error:.2f} m, the mean of {len(radio_map.held_out)} scans. "
            "It leaves out other days, other receivers and floor that the survey missed, which can double it"
        )


def _floor_result(floor: Any) -> str:
    if math.isnan(floor.held_out_error):
        return "too few to hold any out"
    return f"held-out ones {floor.held_out_error:.2f} m off and {floor.held_out_floor_share:.0%} on the right floor"


def _train_with_progress(survey: Any, grid: Any) -> Any:
    """A bar for each stage on a terminal, and a line for each in a log."""
    from rich.console import Console
    from rich.progress import Progress

    from krp_localization.radio import training

    console = Console(stderr=True)
    tasks = {}
    with Progress(console=console, disable=not console.is_terminal) as bars:

        def advance(stage: str, share: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=1)
                if not console.is_terminal:
                    typer.echo(f"{stage} ...", err=True)
            bars.update(tasks[stage], completed=share)

        return training.train(survey, grid, advance)
