"""A bag's odometry taken from wheel encoders (sensor_msgs/JointState) in place of tf."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Iterator

from krp_localization.bags.file import Bag, Record
from krp_localization.bags.layout import Topics, base_frame, is_map_frame, is_odom_frame
from krp_localization.bags.runs import Placed
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.filters.encoders import WheelOdometry
from krp_localization.geometry import is_upside_down
from krp_localization.inputs.tf_buffer import TfBuffer
from krp_localization.inputs.transform import IDENTITY, Transform, planar
from krp_localization.messages import frame_name, seconds


@dataclass(frozen=True)
class Wheels:
    """A differential drive: the names of its two joints, and its wheels' `diameter` and distance apart, in metres."""

    left: str
    right: str
    diameter: float
    base: float


def place_by_wheels(
    bag: Bag, sensors: dict[str, str], others: list[str], topics: Topics, wheels: Wheels
) -> Iterator[Placed | Record]:
    """As `bags.place`, but each message gets the odometry of the latest wheel angles to have arrived."""
    # Some drivers wrap a wheel's angle, and none lets it turn half a round between two messages.
    odometry = WheelOdometry(wheels.diameter, wheels.base, rollover=math.tau)
    joint_topics = bag.topics("JointState") or [bag.topic(["JointState"])]
    tf, is_rolling = TfBuffer(), False
    names: set[str] = set()
    unmounted: set[str] = set()
    for record in bag.messages([*sensors, *others, *joint_topics], tf):
        if record.topic in joint_topics:
            angles = dict(zip(record.message.name, record.message.position))
            names.update(angles)
            if wheels.left in angles and wheels.right in angles:
                odometry.update(angles[wheels.left], angles[wheels.right])
                is_rolling = True
        if record.topic in others:
            yield record
        elif record.topic in sensors and is_rolling:
            frame = sensors[record.topic]
            mount = _mount(tf, frame, seconds(record.message.header.stamp), topics) if frame else IDENTITY
            if mount is None and frame not in unmounted:
                unmounted.add(frame)
                text = f"the bag {bag.path} has no tf for {frame} yet; taking it to sit midway between the wheels"
                warnings.warn(text, KrpWarning, stacklevel=2)
            mount = mount or IDENTITY
            yield Placed(record, odometry.pose, planar(mount), is_upside_down(*mount[3:]))
    if not is_rolling:
        raise KrpError(
            f"the bag {bag.path} has no angles of the joints {wheels.left} and {wheels.right} together; "
            f"it has {', '.join(sorted(names)) or 'no joint positions'}"
        )


def _mount(tf: TfBuffer, frame: str, t: float, topics: Topics) -> Transform | None:
    on_robot = [name for name in tf.ancestry(frame) if not is_odom_frame(name) and not is_map_frame(name)]
    base = frame_name(topics.base_frame or base_frame(on_robot or [frame]))
    if base == frame and "base" not in frame:
        return None
    return tf.lookup(base, frame, t, math.inf)
