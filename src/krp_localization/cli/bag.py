"""`krp bag`: look into bags, and cut and join them to make kidnappings."""

from pathlib import Path
from typing import List, Optional

import typer

from krp_localization.errors import KrpError

_OUTPUT = typer.Option(..., "--output", "-o", help="The bag to write.")
_KEEP = typer.Option(False, "--keep-localization", help="Keep the recorded map -> odom, amcl_pose and particlecloud.")
_ODOM_FRAME = typer.Option(None, help="The odometry frame. Found automatically by default, as are the other names.")


def info(bags: List[Path] = typer.Argument(..., help="ROS 1 or ROS 2 bags.")) -> None:
    """Show a bag's times and topics, and the lasers, odometry, WiFi and poses found in it."""
    from krp_localization.bags.summary import summary_lines

    typer.echo("\n\n".join("\n".join(summary_lines(bag)) for bag in bags))


def crop(
    bag: Path = typer.Argument(..., help="The bag to cut."),
    start: float = typer.Option(0.0, help="Seconds into the bag, or a ROS time."),
    end: Optional[float] = typer.Option(None, help="Seconds into the bag, or a ROS time. By default the bag's end."),
    output: Path = _OUTPUT,
    keep_localization: bool = _KEEP,
) -> None:
    """Copy a part of a bag, with the tf_static and other latched messages from before it."""
    from krp_localization.editing import splice

    splice.crop(bag, output, start, end, keep_localization)
    typer.echo(f"Wrote {output}.")


def concat(
    bags: List[Path] = typer.Argument(..., help="The bags, in the order they are to play."),
    output: Path = _OUTPUT,
    keep_localization: bool = _KEEP,
    odom_frame: Optional[str] = _ODOM_FRAME,
) -> None:
    """Join bags so that clock and odometry run on without a jump: each seam is a kidnapping."""
    from krp_localization.bags.layout import Topics
    from krp_localization.editing import splice

    splice.concat(bags, output, Topics(odom_frame=odom_frame), keep_localization)
    typer.echo(f"Wrote {output}.")


def kidnap(
    bag: Path = typer.Argument(..., help="An ordinary drive."),
    output: Path = typer.Option(..., "--output", "-o", help="The bag to write, or with --map a new site folder."),
    count: int = typer.Option(20, "--count", "-n", help="Kidnappings to make."),
    seed: int = typer.Option(0, help="The same seed gives the same kidnappings."),
    piece: Optional[float] = typer.Option(None, help="Seconds between them. By default 40, or half a short drive."),
    min_distance: float = typer.Option(3.0, help="Metres that the robot is carried, at least."),
    truth: Optional[Path] = typer.Option(
        None, help="The drive's true poses, t,x,y,yaw. By default its .truth.csv, or else its recorded localizer's."
    ),
    map_path: Optional[Path] = typer.Option(
        None, "--map", help="Make a site for `krp bench`, with this map or building."
    ),
    survey: Optional[List[Path]] = typer.Option(None, help="The site's survey; may be repeated. By default the drive."),
    scan_topic: Optional[str] = typer.Option(None, help="The laser's topic."),
    pose_topic: Optional[str] = typer.Option(None, help="The topic of the recorded localizer's poses."),
    odom_frame: Optional[str] = _ODOM_FRAME,
    base_frame: Optional[str] = typer.Option(None, help="The robot's frame."),
) -> None:
    """Splice far-apart pieces of a drive into a run with kidnappings, and write its truth file."""
    from krp_localization.bags.file import Bag
    from krp_localization.bags.layout import Topics
    from krp_localization.bags.maps import only_map
    from krp_localization.building import Building
    from krp_localization.editing.drive import read_drive
    from krp_localization.editing.kidnap import KidnapSettings, truth_path, write_kidnappings
    from krp_localization.editing.pose_check import checked
    from krp_localization.editing.user_site import write_user_site
    from krp_localization.files.inputs import refuse_overwriting
    from krp_localization.formats.buildings import read_building

    if (output.suffix == ".bag") == bool(map_path) or (survey and not map_path):
        raise KrpError("give -o a name that ends in .bag, or make a site with -o FOLDER --map MAP.yaml")
    topics = Topics(scan=scan_topic, pose=pose_topic, odom_frame=odom_frame, base_frame=base_frame)
    settings = KidnapSettings(count, seed, piece, min_distance)
    with Bag(bag) as opened:
        if not truth and not pose_topic and truth_path(bag).is_file():
            truth = truth_path(bag)
        drive = read_drive(opened, topics, truth)
        if drive.in_map and map_path:
            drive = checked(drive, read_building(map_path), f"the map {map_path}")
        elif drive.in_map and (grid := only_map(opened)):
            drive = checked(drive, Building.of(grid), "the map in the bag")
        if map_path:
            made = write_user_site(output, drive, map_path, survey or [], settings)
            written = f"the site {output}"
        else:
            refuse_overwriting([output, truth_path(output)], [bag, truth or bag])
            made = write_kidnappings(drive, output, settings)
            written = f"{output} and {truth_path(output)}"
    source = truth or ("the recorded localizer" if drive.in_map else "odometry")
    typer.echo(f"Wrote {written}: {count} kidnappings in {made.times[-1] - made.times[0]:.0f} s, truth from {source}.")


def register(app: typer.Typer) -> None:
    """Add `krp bag` and its subcommands."""
    group = typer.Typer(help="Look into bags, and cut and join them to make kidnappings.", no_args_is_help=True)
    for command in (info, crop, concat, kidnap):
        group.command()(command)
    app.add_typer(group, name="bag")
