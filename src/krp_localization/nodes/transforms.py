"""`/tf` and `/tf_static` as a TransformTree."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from typing import Any, Callable, Iterable

from krp_localization.inputs.frames import Frames
from krp_localization.inputs.robot_tf import Link, RobotTf


class Transforms(RobotTf, ABC):
    """Each of `on_change` is called whenever the robot's own links have changed.

    A binding's subclass reads `/tf` in batches: at each `poll`, and while `is_urgent` is set as soon as it comes.
    `links` parses a message's bytes, and `shape` makes a TfShape of them.
    tf2's listener is not used. It builds six objects for each link, wanted or not, and after a jump back in time one
    late transform from before the jump makes it refuse all new ones.
    """

    is_urgent: threading.Event

    def __init__(self, frames: Frames, links: Callable[[bytes], Iterable[Link]], shape: Callable[[bytes], Any]) -> None:
        super().__init__(frames, threading.Lock())
        self.on_change: list[Callable[[], None]] = []
        self._links = links
        self._shape = shape
        self._foreign: dict[int, tuple[Any, object]] = {}  # by length: messages without a link of the robot's

    @abstractmethod
    def poll(self) -> None:
        """Read the messages that have come."""

    def _on_messages(self, messages: Iterable[bytes]) -> None:
        has_changed = False
        for data in messages:
            own_frames = self.own_frames
            shape, judged_by = self._foreign.get(len(data), (None, None))
            if shape and judged_by is own_frames and shape.fits(data):
                continue
            if self.add(self._links(data), is_static=False):
                has_changed = True
            else:
                self._foreign[len(data)] = self._shape(data), own_frames
        if has_changed:
            self._announce()

    def _on_static(self, data: bytes) -> None:
        self.add(self._links(data), is_static=True)
        self._announce()

    def _announce(self) -> None:
        for callback in self.on_change:
            callback()
