"""On which floor a bag says the robot was."""

from __future__ import annotations

import numpy as np

from krp_localization.bags.file import Bag
from krp_localization.bags.recorder_clock import bag_skew
from krp_localization.building import UNNAMED, floor_name
from krp_localization.errors import KrpError
from krp_localization.geometry import Array

# What record_data was told, what the localizer said, and that under its name in an edited bag.
FLOOR_TOPICS = ("survey_floor", "localization_floor", "reference_floor")
#: A floor's message has no stamp, so it is not known on which side of a change a moment this near to it lies.
UNSURE_S = 1.0


def floor_topic(bag: Bag) -> str | None:
    """The topic that names the floor, if there is one."""
    for name in FLOOR_TOPICS:
        found = [topic for topic in bag.topics("std_msgs/String") if topic.rpartition("/")[2] == name]
        if len(found) > 1:
            raise KrpError(f"the bag {bag.path} has the floors of several robots, on {', '.join(found)}")
        if found:
            return found[0]
    return None


def floor_changes(bag: Bag) -> list[tuple[float, str]]:
    """Each floor as it was entered, with the time on the robot's clock."""
    changes: list[tuple[float, str]] = []
    if topic := floor_topic(bag):
        skew = bag_skew(bag) or 0.0
        for _, arrival, message in bag.messages([topic]):
            floor = floor_name(message.data)
            if not changes or changes[-1][1] != floor:
                changes.append((arrival - skew, floor))
    return changes


def recorded_floors(bag: Bag, times: Array) -> Array | None:
    """The floor's name (n,) at `times` (n,), empty where it is not known. None if the bag names no floor.

    The first message also holds for the time before it, since a latched one arrives when the recording has begun.
    """
    changes = floor_changes(bag)
    names = np.array([name for _, name in changes], str)
    if not any(names):
        return None
    starts = [t for t, _ in changes[1:]]
    before, after = (np.searchsorted(starts, np.asarray(times) + margin) for margin in (-UNSURE_S, UNSURE_S))
    return np.where(before == after, names[before], UNNAMED)
