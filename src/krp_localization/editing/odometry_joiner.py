"""Keeping odometry continuous across the seams of a spliced bag."""

from __future__ import annotations

from collections import defaultdict, deque
from typing import Any

import numpy as np

from krp_localization.geometry import compose, inverse
from krp_localization.inputs.transform import Transform, chained, planar, spatial, transform

_REMEMBERED = 64


class OdometryJoiner:
    """Moves each piece's odometry so that it starts where the piece before it ended.

    A source is one odometry topic or tf link. Sources that reported the same poses, as a driver's topic and its tf
    do, get the same correction and so still agree; others, such as raw and filtered odometry, each get their own.
    """

    def __init__(self) -> None:
        self._recent: dict[str, deque[tuple[float, Transform]]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))
        self._corrections: dict[str, Transform | None] = {}
        self._wheel_angles: dict[str, float] = {}
        self._wheel_offsets: dict[str, float] = {}

    def start_piece(self) -> None:
        """Say that what follows comes after a seam."""
        self._corrections.clear()
        self._wheel_offsets.clear()

    def join_pose(self, source: str, t: float, position: Any, rotation: Any) -> None:
        """Correct a message's vector and quaternion in place. `t` is its time in the output."""
        value = transform(position, rotation)
        if value is None:
            return
        if source not in self._corrections:
            self._find_correction(source, value)
        correction = self._corrections[source]
        if correction is not None:
            value = chained(correction, value)
            position.x, position.y, position.z, rotation.x, rotation.y, rotation.z, rotation.w = value
        self._recent[source].append((t, value))

    def join_wheels(self, topic: str, message: Any) -> None:
        """Correct the encoder angles of a sensor_msgs/JointState in place."""
        message.position = np.array(message.position)
        for j, name in enumerate(message.name[: len(message.position)]):
            if "wheel" in name.lower():
                wheel, angle = f"{topic} {name}", message.position[j]
                offset = self._wheel_offsets.setdefault(wheel, self._wheel_angles.get(wheel, angle) - angle)
                message.position[j] = self._wheel_angles[wheel] = angle + offset

    def _find_correction(self, source: str, first: Transform) -> None:
        own = {value for _, value in self._recent[source]}
        twins = [name for name, recent in self._recent.items() if not own.isdisjoint(value for _, value in recent)]
        self._corrections[source] = None
        if twins:
            _, end = max(self._recent[name][-1] for name in twins)
            correction = spatial(compose(planar(end), inverse(planar(first))))
            self._corrections.update(dict.fromkeys(twins, correction))
