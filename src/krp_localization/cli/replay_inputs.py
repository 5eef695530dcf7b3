"""The part of `krp replay` that reads the map, the truth and the bag's events."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Iterable

from krp_localization.bags.file import Bag
from krp_localization.bags.layout import Topics
from krp_localization.bags.localizer import run_with_localizer
from krp_localization.bags.maps import map_topic, recorded_map
from krp_localization.bags.readings import readings
from krp_localization.bags.wheels import Wheels
from krp_localization.building import Building
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.estimate import Localizer
from krp_localization.events import LaserScan, WifiScan
from krp_localization.formats.buildings import read_building
from krp_localization.formats.tracks import Truth, read_truth
from krp_localization.runtime.beside_recorded import BesideRecorded


def read_maps(path: Path | None, bag: Bag, topics: Topics) -> Building:
    """The map or building at `path`, or else the bag's own map."""
    if path:
        return read_building(path)
    topic = map_topic(bag, topics.map)
    if topic is None:
        raise KrpError(f"the bag {bag.path} has no map; give one with --map MAP.yaml")
    return Building.of(recorded_map(bag, topic))


def read_true_track(path: Path, building: Building) -> Truth:
    """The truth, with a warning if its floors are not the building's."""
    truth = read_truth(path)
    if truth.floors is not None:
        building.warn_of_other_floors(truth.floors, f"the truth file {path}")
    elif building.has_floors:
        warnings.warn(f"the truth file {path} names no floors, so they are not scored", KrpWarning, stacklevel=2)
    return truth


def read_events(
    bag: Bag,
    topics: Topics,
    localizer: Localizer,
    building: Building,
    sensor: str | None,
    wheels: tuple[str, str, float, float] | None,
) -> Iterable[LaserScan | WifiScan]:
    """The scans to replay to `localizer`. `sensor` is as for `readings`."""
    if isinstance(localizer, BesideRecorded):
        has_several_maps = len(set(building.floors.values())) > 1
        return localizer.scans_of(run_with_localizer(bag, topics, with_maps=has_several_maps))
    return readings(bag, sensor, topics, Wheels(*wheels) if wheels else None)
