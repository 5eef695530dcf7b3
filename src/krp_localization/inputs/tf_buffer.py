"""The recent past of a tf tree, without ROS."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass, field

from krp_localization.geometry import Array
from krp_localization.inputs.transform import IDENTITY, Transform, chained, interpolated, inverted, planar
from krp_localization.timeline import MEMORY_S, has_restarted


@dataclass
class _Link:
    parent: str
    static: bool
    times: list[float] = field(default_factory=list)
    values: list[Transform] = field(default_factory=list)

    def insert(self, t: float, value: Transform) -> None:
        times, values = self.times, self.values
        if self.static or (times and has_restarted(t, times[-1])):
            del times[:], values[:]
        index = bisect_left(times, t)
        if index == len(times) or times[index] != t:
            times.insert(index, t)
            values.insert(index, value)
        if t - times[0] > 2 * MEMORY_S:
            expired = bisect_left(times, t - MEMORY_S) - 1
            del times[:expired], values[:expired]

    def at(self, t: float, slack: float) -> Transform | None:
        times, values = self.times, self.values
        if t >= times[-1] or self.static:
            return values[-1] if self.static or t - times[-1] <= slack else None
        if t <= times[0]:
            return values[0] if times[0] - t <= slack else None
        after = bisect_left(times, t)
        share = (t - times[after - 1]) / (times[after] - times[after - 1])
        return interpolated(values[after - 1], values[after], share)


class TfBuffer:
    """Transforms between frames, whose names carry no leading slash."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}
        self._paths: dict[tuple[str, str], tuple[list[_Link], list[_Link]] | None] = {}

    def add(self, parent: str, child: str, t: float, value: Transform | None, static: bool = False) -> None:
        """Take the pose of `child` in `parent`. None, an invalid transform, is ignored as tf ignores it."""
        if value is None or parent == child:
            return
        link = self._links.get(child)
        if link is None or link.parent != parent or link.static != static:
            link = self._links[child] = _Link(parent, static)
            self._paths.clear()
        link.insert(t, value)

    def frames(self) -> list[str]:
        """Every frame that has a parent."""
        return list(self._links)

    def ancestry(self, frame: str) -> list[str]:
        """`frame`, its parent, and so on up to the root."""
        frames = [frame]
        while frames[-1] in self._links and self._links[frames[-1]].parent not in frames:
            frames.append(self._links[frames[-1]].parent)
        return frames

    def moves(self, frame: str) -> bool:
        """Whether `frame` has been seen in more than one place relative to its parent."""
        return frame in self._links and len(set(self._links[frame].values)) > 1

    def connects(self, target: str, source: str) -> bool:
        """Whether the two frames are in one tree."""
        return self._path(target, source) is not None

    def latest_time(self, target: str, source: str) -> float | None:
        """The newest time that every moving link between the two frames has reached."""
        up, down = self._path(target, source) or ([], [])
        return min((link.times[-1] for link in up + down if not link.static), default=None)

    def lookup(self, target: str, source: str, t: float, slack: float = 0.0) -> Transform | None:
        """`source` in `target` at time `t`; None unless every link reaches within `slack` seconds of `t`."""
        path = self._path(target, source)
        if path is None:
            return None
        up, down = _along(path[0], t, slack), _along(path[1], t, slack)
        if up is None or down is None:
            return None
        return chained(inverted(down), up) if path[1] else up

    def pose(self, target: str, source: str, t: float, slack: float = math.inf) -> Array | None:
        """`lookup` as (x, y, yaw). By default it holds the nearest transforms, however old."""
        found = self.lookup(target, source, t, slack)
        return None if found is None else planar(found)

    def _path(self, target: str, source: str) -> tuple[list[_Link], list[_Link]] | None:
        """The links from `source`, and those from `target`, up to their nearest common ancestor."""
        if (target, source) not in self._paths:
            up, down = self.ancestry(source), self.ancestry(target)
            common = next((frame for frame in up if frame in down), None)
            self._paths[target, source] = None if common is None else (self._to(common, up), self._to(common, down))
        return self._paths[target, source]

    def _to(self, ancestor: str, ancestry: list[str]) -> list[_Link]:
        return [self._links[frame] for frame in ancestry[: ancestry.index(ancestor)]]


def _along(links: list[_Link], t: float, slack: float) -> Transform | None:
    result = IDENTITY
    for link in links:
        value = link.at(t, slack)
        if value is None:
            return None
        result = value if result is IDENTITY else chained(value, result)
    return result
