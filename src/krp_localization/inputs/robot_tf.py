"""The robot's own part of a live tf tree."""

from __future__ import annotations

from typing import ContextManager, Iterable, Optional, Tuple

from krp_localization.inputs.frames import Frames
from krp_localization.inputs.tf_buffer import TfBuffer
from krp_localization.inputs.transform import Transform

#: Parent, child, time and transform, which is None if it is not valid.
Link = Tuple[str, str, float, Optional[Transform]]


class RobotTf:
    """A TransformTree that keeps only the links to the `frames` and to whatever else is asked for.

    So no other frame costs it time or memory. `lock` guards it if several threads use it.
    """

    def __init__(self, frames: Frames, lock: ContextManager[object]) -> None:
        self._lock = lock
        self._buffer = TfBuffer()
        self._watched = set(frames)
        self._parents: dict[str, str] = {}
        self.own_frames = set(frames)  # the watched frames and their ancestors; replaced, never changed

    def add(self, links: Iterable[Link], is_static: bool) -> bool:
        """Take the links of one message, and say whether any was kept."""
        is_kept = False
        with self._lock:
            for parent, child, t, value in links:
                if self._parents.get(child) != parent:
                    self._parents[child] = parent
                    self._find_own()
                if is_static or child in self.own_frames:
                    self._buffer.add(parent, child, t, value, is_static)
                    is_kept = True
        return is_kept

    def lookup(self, target: str, source: str, t: float, slack: float = 0.0) -> Transform | None:
        with self._lock:
            if source not in self._watched:
                self._watched.add(source)
                self._find_own()
            return self._buffer.lookup(target, source, t, slack)

    def latest_time(self, target: str, source: str) -> float | None:
        with self._lock:
            return self._buffer.latest_time(target, source)

    def latest(self, target: str, source: str) -> tuple[float, Transform] | None:
        """The newest `source` in `target` with its time, which is 0 across static links."""
        t = self.latest_time(target, source) or 0.0
        found = self.lookup(target, source, t)
        return None if found is None else (t, found)

    def _find_own(self) -> None:
        own: set[str] = set()
        for frame in self._watched:
            while frame not in own:
                own.add(frame)
                frame = self._parents.get(frame, frame)
        self.own_frames = own
