"""Building files: a YAML file that names the map of each floor. A plain map is a building of one floor."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Mapping

import yaml

from krp_localization.building import MAX_FLOORS, UNNAMED, Building, floor_name
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.files.atomic import atomic_path
from krp_localization.formats.maps import map_files, map_server_faults, read_map, read_yaml
from krp_localization.grid import OccupancyGrid

_EXAMPLE = 'such as `"3": third.yaml`'


def read_building(path: Path | str) -> Building:
    """The building in a building file, or the one floor of a map_server map. Equal maps are held once."""
    by_path: dict[Path, OccupancyGrid] = {}
    floors = {}
    for name, map_path in floor_files(path).items():
        if map_path not in by_path:
            grid = read_map(map_path)
            if name and (faults := map_server_faults(map_path)):
                # map_server is given a floor's map only when the robot gets there, which is too late to find out.
                text = f"ROS 1's map_server cannot load {map_path}, the map of floor {name!r}: {'; '.join(faults)}"
                warnings.warn(text, KrpWarning, stacklevel=2)
            by_path[map_path] = next((other for other in by_path.values() if other.equals(grid)), grid)
        floors[name] = by_path[map_path]
    try:
        return Building(floors)
    except KrpError as error:
        raise KrpError(f"{path}: {error}") from error


def floor_files(path: Path | str) -> dict[str, Path]:
    """The map file of each floor, by the floor's name."""
    path = Path(path)
    given = read_yaml(path)
    if not isinstance(given, dict) or "floors" not in given or "image" in given:
        return {UNNAMED: path}
    floors = given["floors"]
    if not isinstance(floors, dict) or not floors:
        raise KrpError(f"the building {path} needs a line for each floor under `floors`, {_EXAMPLE}")
    if len(floors) > MAX_FLOORS:
        raise KrpError(f"the building {path} has {len(floors):,} floors, over the limit of {MAX_FLOORS}")
    for name, file in floors.items():
        if not name.strip() or not isinstance(file, str) or not file or "\0" in file:
            raise KrpError(f"the building {path} needs a name and a map file for the floor {name[:40]!r}, {_EXAMPLE}")
    return {floor_name(name): path.parent / file.replace("\\", "/") for name, file in floors.items()}


def building_files(path: Path | str) -> list[Path]:
    """The building file, its maps and their images, which no output may replace."""
    files = [file for map_path in floor_files(path).values() for file in map_files(map_path)]
    return list(dict.fromkeys([Path(path), *files]))


def write_building(path: Path | str, map_names: Mapping[str, str]) -> None:
    """Write a building file. `map_names` gives each floor's map file, relative to `path`."""
    text = yaml.safe_dump({"floors": dict(map_names)}, sort_keys=False, allow_unicode=True)
    with atomic_path(path) as draft:
        draft.write_text(text, encoding="utf-8")
