"""`krp demo`: the whole job on a simulated office."""

from __future__ import annotations

import math
import shlex
import shutil
import sys
from pathlib import Path

import typer


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    output: Path = typer.Option(Path("demo"), "--output", "-o", metavar="DIR", help="For the files it leaves."),
) -> None:
    """Simulate an office with look-alike rooms, train, recover from kidnappings, run an errand, ride a lift."""
    from krp_localization.cli import demo_steps as steps

    typer.echo("1/5 Simulating an office with 12 look-alike rooms, a WiFi survey and two drives")
    steps.simulate(output)
    typer.echo("2/5 Training the radio map")
    typer.echo(f"    WiFi alone places the robot to {steps.train_model(output):.1f} m on held-out scans")
    typer.echo(f"3/5 Replaying {steps.KIDNAPS} kidnappings, with no start pose (a first run also compiles)")
    steps.recover(output)
    _print_recoveries(output)
    typer.echo(f"\n4/5 Kidnapping a robot on its way to a goal, with only {steps.FEW_ACCESS_POINTS} access points")
    typer.echo(f"    {steps.run_errand(output)}")
    typer.echo("5/5 Riding a lift in a building of three equal floors, with no start pose or floor")
    building = output / steps.BUILDING
    steps.simulate_building(building)
    steps.train_model(building)
    steps.ride(building)
    _print_ride(building)
    _print_next_steps(output, building)


def _print_recoveries(folder: Path) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from krp_localization.evaluation import scores
    from krp_localization.formats.tracks import read_track, read_truth

    truth, track = read_truth(folder / "kidnaps.truth.csv"), read_track(folder / "track.csv")
    headings = ("Kidnapping", "At", "Carried", "Noticed in", "Pose right in", "Trusted in")
    table = Table(*(Column(heading, justify="right") for heading in headings), box=box.SIMPLE_HEAD)
    for number, piece in enumerate(scores.pieces(truth, scores.compare(truth, track))[1:], 1):
        row = piece.rows.start
        carried = math.dist(truth.poses[row - 1, :2], truth.poses[row, :2])
        delays = map(_seconds, (piece.detect_s, piece.recover_s, piece.confirm_s))
        table.add_row(str(number), f"{truth.times[row] - truth.times[0]:.0f} s", f"{carried:.1f} m", *delays)
    Console().print(table)
    figures = scores.score(truth, track)
    typer.echo(
        f"Recovered {figures['recovered']} of {figures['kidnaps']}. "
        f"Median time: {_seconds(figures['recover_median_s'])}. False alarms: {figures['false_alarms']}."
    )


def _print_ride(folder: Path) -> None:
    from krp_localization.evaluation import scores
    from krp_localization.formats.tracks import read_track, read_truth

    truth, track = read_truth(folder / "lift.truth.csv"), read_track(folder / "track.csv")
    assert truth.floors is not None
    _, ride = scores.pieces(truth, scores.compare(truth, track))
    typer.echo(
        f"    From floor {truth.floors[0]} to floor {truth.floors[-1]}. Trusted there, after the doors opened: "
        f"{_seconds(ride.confirm_s)}. Trusted but wrong: {_seconds(scores.misled(truth, track)['misled_s'])}."
    )


def _seconds(delay: float | None) -> str:
    return "never" if delay is None or math.isinf(delay) else f"{delay:.1f} s"


def _print_next_steps(folder: Path, building: Path) -> None:
    def file(name: str) -> str:
        return shlex.quote(str(folder / name))

    krp = _command()
    the_map = f"--map {file('map.yaml')}"
    typer.echo(
        f"\nLook at {folder / 'recovery.png'}, and play the errand in a browser: {folder / 'report.html'}\n"
        f"The replayed kidnappings are in {folder / 'kidnaps.html'}\n"
        f"The ride is in {building / 'recovery.png'} and {building / 'report.html'}\n\n"
        "Try next:\n"
        f"  {krp} bench {file('')} -o {file('bench')}\n"
        f"  {krp} replay {file('kidnaps.bag')} {the_map} --truth {file('kidnaps.truth.csv')} -o {file('no_wifi.csv')}\n"
        f"  {krp} locate {file('clean.bag')} {the_map} --model {file('model.npz')} -o {file('fixes.csv')}\n"
        f"  {krp} train {file('survey.bag')} {the_map} --report {file('survey.html')} -o {file('model.npz')}"
    )


def _command() -> str:
    """How to call this program again: `make demo` runs it from an environment that is not on the user's PATH."""
    program = Path(sys.argv[0])
    if program.name != "krp":
        return f"{shlex.quote(sys.executable)} -m krp_localization"
    found = shutil.which("krp")
    return "krp" if found and program.samefile(found) else shlex.quote(str(program))
