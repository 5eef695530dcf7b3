"""Tables of landmarks (`id,x,y`) and of their sightings (`t,id,range,bearing`)."""

from __future__ import annotations

import math
import warnings
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Iterable, Iterator

import numpy as np

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.sensors.landmarks import Sightings
from krp_localization.formats.tables import read_table
from krp_localization.geometry import Array, between, compose

_SENSOR = "landmarks"
_SAME_TIME_S = 0.001


def read_landmarks(path: Path | str) -> dict[str, Array]:
    """Each landmark's position (2,) in the map, by its id."""
    table = read_table(path, ("id", "x", "y"), what="table of landmarks")
    landmarks: dict[str, Array] = {}
    for (line, _), name, position in zip(table.rows(), table.texts("id"), table.numbers("x", "y")):
        if name in landmarks:
            raise table.error(line, f"the landmark {name[:40]!r} is listed twice")
        landmarks[name] = position
    if not landmarks:
        raise KrpError(f"the table of landmarks {path} has no rows")
    return landmarks


def read_sightings(path: Path | str, landmarks: dict[str, Array]) -> list[Sightings]:
    """The rows that share a time as one reading, in order of time and still without odometry.

    Range and bearing are from the robot's base, in metres and radians counter-clockwise from straight ahead.
    """
    table = read_table(path, ("t", "id", "range", "bearing"), what="table of sightings")
    by_time: dict[float, list[tuple[float, ...]]] = {}
    unknown = set()
    for (line, _), name, numbers in zip(table.rows(), table.texts("id"), table.numbers("t", "range", "bearing")):
        t, distance, bearing = numbers.tolist()
        if distance < 0:
            raise table.error(line, f"the range {distance:g} m is negative")
        if abs(bearing) > math.tau + 0.01:
            raise table.error(line, f"the bearing {bearing:g} is over a full turn; give radians, not degrees")
        if name in landmarks:
            by_time.setdefault(t, []).append((distance, bearing, *landmarks[name]))
        else:
            unknown.add(name)
    if not by_time:
        raise KrpError(f"the table of sightings {path} has no row with the id of a known landmark")
    if unknown:
        text = f"{path}: skipping sightings of {len(unknown)} unknown landmark(s), such as {min(unknown)[:40]!r}"
        warnings.warn(text, KrpWarning, stacklevel=2)
    return [_sightings(t, np.array(by_time[t]), np.zeros(3)) for t in sorted(by_time)]


def with_sightings(
    events: Iterable[LaserScan | WifiScan], sightings: list[Sightings]
) -> Iterator[Sightings | WifiScan]:
    """`events` with `sightings` in place of the scans, which leave only their times and odometry."""
    waiting, previous, used = deque(sightings), None, 0
    for event in events:
        if isinstance(event, WifiScan):
            yield event
            continue
        now = _sightings(event.t, np.empty((0, 4)), event.odom)
        while waiting and waiting[0].t <= event.t + _SAME_TIME_S:
            seen = waiting.popleft()
            if seen.t >= event.t - _SAME_TIME_S and not len(now.ranges):
                now, used = replace(seen, t=event.t, odom=event.odom), used + 1
            elif previous and previous.t < event.t:
                share = (seen.t - previous.t) / (event.t - previous.t)
                used += 1
                yield replace(seen, odom=compose(previous.odom, share * between(previous.odom, event.odom)))
        yield now
        previous = event
    if sightings and not used:
        raise KrpError(
            f"the sightings, from {sightings[0].t:.1f} to {sightings[-1].t:.1f} s, all lie outside the run; "
            "give their times on the bag's clock"
        )


def _sightings(t: float, rows: Array, odom: Array) -> Sightings:
    """`rows` (k, 4) are range, bearing and the landmark's x and y."""
    return Sightings(t, rows[:, 0], rows[:, 1], 0.0, math.inf, odom, sensor=_SENSOR, landmarks=rows[:, 2:])
