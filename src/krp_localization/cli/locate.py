"""`krp locate`: positions from WiFi alone."""

import warnings
from pathlib import Path
from typing import Optional

import typer

from krp_localization.cli.train import X_COLUMN, Y_COLUMN
from krp_localization.errors import KrpError, KrpWarning


def register(app: typer.Typer) -> None:
    app.command()(locate)


def locate(
    run: Path = typer.Argument(metavar="RUN", help="A bag with WiFi scans, or a survey in any format."),
    model: Path = typer.Option(..., metavar="MODEL.npz", help="The radio map from `krp train`."),
    map_path: Optional[Path] = typer.Option(
        None, "--map", metavar="MAP.yaml", help="A map or a building file, to rule out walls and outdoors."
    ),
    output: Path = typer.Option(
        ..., "--output", "-o", metavar="FIXES.csv", help="For t,x,y,radius_95,heard, and floor in a building."
    ),
    rssi_topic: Optional[str] = typer.Option(None, metavar="NAME", help="The WiFi topic, if the bag has several."),
    x_column: Optional[str] = X_COLUMN,
    y_column: Optional[str] = Y_COLUMN,
) -> None:
    """Give each WiFi scan a position, and the radius in metres that holds the truth 95% of the time."""
    from krp_localization.bags.layout import Topics
    from krp_localization.files.inputs import refuse_overwriting
    from krp_localization.formats.buildings import building_files, read_building
    from krp_localization.formats.model import read_model
    from krp_localization.formats.survey_columns import Columns
    from krp_localization.formats.surveys import read_scans
    from krp_localization.formats.tables import name_cell, write_table
    from krp_localization.radio.building_model import floors_of, maps_of
    from krp_localization.radio.fixes import Fix
    from krp_localization.radio.fixes import locate as locate_scans

    refuse_overwriting([output], [run, model, *(building_files(map_path) if map_path else ())])
    radio_map = read_model(model)
    floors = floors_of(radio_map)
    grid = read_building(map_path) if map_path else None
    if grid:
        for name, its_map in maps_of(floors, grid).items():
            floors[name].check_map(its_map)
    scans = read_scans(run, Topics(rssi=rssi_topic), Columns(x_column, y_column))
    fixes = list(locate_scans(radio_map, scans, grid))

    deaf = sum(not fix.heard for fix in fixes)
    if deaf == len(fixes):
        raise KrpError(f"no scan of {run} has an access point that {model} knows; check that both are of one site")
    if deaf:
        text = f"{deaf} of {len(fixes)} scans have no known access point; their fixes span the whole surveyed area"
        warnings.warn(text, KrpWarning, stacklevel=2)
    columns = (*Fix._fields, "floor") if len(floors) > 1 else Fix._fields
    rows = (
        (f"{fix.t:.6f}", f"{fix.x:.3f}", f"{fix.y:.3f}", f"{fix.radius_95:.2f}", fix.heard, name_cell(fix.floor))
        for fix in fixes
    )
    write_table(output, columns, (row[: len(columns)] for row in rows))
    typer.echo(f"Wrote {output}: {len(fixes)} fixes")
