"""`krp doctor`: checks a robot's set-up and says how to fix it."""

import warnings
from contextlib import closing
from pathlib import Path
from typing import Optional

import typer

from krp_localization.cli.scan import DEVICE, MODE, SUDO
from krp_localization.errors import KrpError, KrpWarning


def register(app: typer.Typer) -> None:
    app.command()(doctor)


def doctor(
    model: Optional[Path] = typer.Option(
        None, metavar="MODEL.npz", help="Compare this model, or a folder of learning, with what is heard."
    ),
    device: str = DEVICE,
    mode: str = MODE,
    sudo: bool = SUDO,
    scan_topic: str = typer.Option("scan", help="The laser's topic."),
    odom_frame: str = typer.Option("odom", help="The odometry's frame."),
    base_frame: str = typer.Option("base_link", help="The robot's frame."),
    wait: float = typer.Option(15.0, min=0.1, help="Seconds to wait for ROS messages."),
    map_path: Optional[Path] = typer.Option(
        None, "--map", metavar="MAP.yaml", help="Compare this map or building file with the model and the robot."
    ),
) -> None:
    """Check WiFi scanning, topics, tf, clocks, floors, the model and the wiring, and say how to fix each fault."""
    from krp_localization.doctor.checks import (
        FAIL,
        NOTE,
        WARN,
        Finding,
        check_floors,
        check_learning,
        check_model,
        check_robot,
        check_scanning,
    )
    from krp_localization.doctor.wiring import check_wiring
    from krp_localization.formats.buildings import read_building
    from krp_localization.formats.learning_store import MODEL, read_protection
    from krp_localization.formats.model import read_model
    from krp_localization.wifi.settings import ScanSettings

    settings = ScanSettings(device, mode, sudo=sudo)
    stored = None
    if model and model.is_dir():
        stored, model = read_protection(model), model / MODEL if (model / MODEL).exists() else None
    radio_map = read_model(model) if model else None
    with warnings.catch_warnings(record=True) as map_warnings:
        warnings.simplefilter("always", KrpWarning)
        given = read_building(map_path) if map_path else None
    building = given if given and any(given.names) else None
    robot = None
    try:
        from krp_localization.cli.nodes import join_ros
        from krp_localization.nodes.inspection import inspect_robot, inspect_wiring

        with closing(join_ros("krp_doctor", is_tool=True)) as ros:
            robot = inspect_robot(ros, scan_topic, odom_frame, base_frame, wait)
            of_robot = [*check_robot(robot), *check_wiring(inspect_wiring(ros))]
    except ImportError as error:
        cure = "source ROS's setup.bash, and use the krp of a venv that sees the system's packages"
        of_robot = [Finding(NOTE, "ROS", f"topics, tf and clocks are not checked: {error}", cure)]
    except KrpError as error:
        of_robot = [Finding(FAIL, "ROS", str(error))]

    published = robot.wifi if robot else None
    findings, heard = check_scanning(settings, scanned_elsewhere=published is not None)
    findings += of_robot
    findings += [Finding(WARN, "map", str(warning.message)) for warning in map_warnings]
    findings += check_floors(building, radio_map, robot)
    if radio_map:
        maps = building or (given.only_map("a map") if given else robot.grid if robot else None)
        findings += check_model(radio_map, published.levels if published else heard, maps)
    elif not (stored or (robot and robot.learning)):
        findings.append(Finding(NOTE, "model", "not checked", "give --model MODEL.npz"))
    findings += check_learning(robot, stored)

    for finding in findings:
        print(f"{finding.level:5}{finding.subject:10}{finding.text}")
        if finding.cure:
            print(f"{'':15}fix: {finding.cure}")
    failures = sum(finding.level == FAIL for finding in findings)
    if failures:
        raise KrpError(f"{failures} of {len(findings)} checks failed")
