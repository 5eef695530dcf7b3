"""`krp learned`: what a robot has learned, and the way back to an earlier state."""

from datetime import datetime
from pathlib import Path
from typing import Optional

import typer

from krp_localization.errors import KrpError


def register(app: typer.Typer) -> None:
    app.command()(learned)


def learned(
    folder: Path = typer.Argument(metavar="FOLDER", help="Where a robot or `krp replay --learn` kept its scans."),
    back_to: Optional[int] = typer.Option(
        None, metavar="STATE", help="Go back to this earlier state. The present one is kept as a state too."
    ),
    scans: Optional[Path] = typer.Option(None, metavar="OUT.csv", help="Write the kept scans as a survey table."),
) -> None:
    """Show what a robot has learned and its earlier states, or go back to one."""
    from krp_localization.files.inputs import refuse_overwriting
    from krp_localization.formats.learning_log import is_learning_log, read_scan_store
    from krp_localization.formats.learning_store import (
        MODEL,
        LearningStore,
        earlier_states,
        is_store,
        log_damage,
        read_protection,
    )
    from krp_localization.formats.surveys import read_survey, write_survey

    if folder.is_file():
        raise KrpError(f"{folder} is a file; give its folder")
    if scans:
        refuse_overwriting([scans], [folder, *folder.rglob("*")])
    if back_to is not None and is_store(folder):
        LearningStore(folder, back_to=back_to).close()
        typer.echo(f"Went back to state {back_to}.")
    damage = log_damage(folder)
    if not damage:
        kept = read_scan_store(folder)
        proven = sum(map(kept.is_proven, kept))
        typer.echo(f"{len(kept):,} scans are kept; for {proven:,} the laser has ruled out every other place.")
        if (folder / MODEL).exists() or not len(kept):
            typer.echo(f"{read_protection(folder).summary}.")
        else:
            typer.echo("The robot makes the model when it next starts.")
    for number, path in earlier_states(folder).items():
        when = datetime.fromtimestamp(path.stat().st_mtime)
        content = f"{len(read_scan_store(path)):,} scans" if is_learning_log(path) else "damaged"
        typer.echo(f"State {number}: {when:%Y-%m-%d %H:%M}, {content}")
    if damage:
        raise KrpError(damage)
    if scans:
        write_survey(scans, read_survey(folder))
        typer.echo(f"Wrote {scans}")
