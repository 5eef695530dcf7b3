"""What is changed in each message that goes into a cropped or spliced bag."""

from __future__ import annotations

import dataclasses
import warnings
from collections import defaultdict
from typing import Any

from krp_localization.bags.file import TF_TYPES, Bag, Channel, encode
from krp_localization.bags.layout import is_map_frame, is_odom_frame
from krp_localization.editing.odometry_joiner import OdometryJoiner
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import WifiScan
from krp_localization.inputs.wifi_clock import WifiClock
from krp_localization.messages import frame_name, seconds

_ODOMETRY_TYPES = ("Odometry", "PoseWithCovarianceStamped")
_ALWAYS_EDITED = (*TF_TYPES, *_ODOMETRY_TYPES, "JointState", "RSSIData")


class Editor:
    """Shifts stamps, joins odometry, and leaves out the recorded map -> odom unless it is to be kept."""

    def __init__(self, odom_frame: str | None, keep_localization: bool) -> None:
        self._odom_frame, self._keep_localization = odom_frame, keep_localization
        self._odometry = OdometryJoiner()
        self._statics: dict[str, dict[str, Any]] = defaultdict(dict)
        self._newest: dict[str, float] = {}

    def start_piece(self, bag: Bag, shift_ns: int, skew: float | None, seam: float | None) -> None:
        """Messages now come from `bag`, whose recorder had that `skew`, and their stamps move by `shift_ns`.

        `seam` is the bag's time at which the piece starts, and None for the first piece.
        """
        self._bag, self._shift_ns, self._skew, self._seam = bag, shift_ns, skew, seam
        self._before_seam = dict(self._newest)
        self._clocks: dict[str, WifiClock] = defaultdict(WifiClock)
        self._odometry.start_piece()

    def edit(self, channel: Channel, arrival: float, data: bytes) -> bytes | None:
        """The message as it is to be written, or None to leave it out."""
        try:
            message = self._bag.decode(channel, data)
        except KrpError as error:
            if self._shift_ns or channel.kind in _ALWAYS_EDITED:
                warnings.warn(f"{error}, which is copied unchanged", KrpWarning, stacklevel=1)
            return data
        _shift_stamps(message, self._shift_ns)
        if channel.is_static_tf:
            kept = self._edit_static_tf(channel.topic, message)
        elif channel.kind in TF_TYPES:
            kept = self._edit_tf(message)
        elif channel.kind == "RSSIData":
            kept = self._edit_wifi(channel.topic, arrival, message)
        else:
            kept = not hasattr(message, "header") or self._edit_stamped(channel, message)
        return encode(channel, message) if kept else None

    def _edit_static_tf(self, topic: str, message: Any) -> bool:
        """Every message gets all the links so far, because a latched topic repeats only its last message."""
        links, changed = self._statics[topic], False
        for link in message.transforms:
            child = frame_name(link.child_frame_id)
            known = links.get(child)
            is_known = known and (known.header.frame_id, known.transform) == (link.header.frame_id, link.transform)
            if not is_known and not self._is_localization(link, static=True):
                links[child], changed = link, True
        message.transforms = list(links.values())
        return changed

    def _edit_tf(self, message: Any) -> bool:
        message.transforms = [
            link
            for link in message.transforms
            if not self._is_localization(link, static=False) and self._is_new(link.child_frame_id, link.header)
        ]
        for link in message.transforms:
            if self._is_odom(link.header.frame_id):
                t, pose = seconds(link.header.stamp), link.transform
                self._odometry.join_pose(f"tf {frame_name(link.child_frame_id)}", t, pose.translation, pose.rotation)
        return bool(message.transforms)

    def _edit_wifi(self, topic: str, arrival: float, message: Any) -> bool:
        """A scan begun before the seam is left out: it would tell of the new place before the robot got there."""
        clock, scan = self._clocks[topic], WifiScan(message.start_time_ns / 1e9, {})
        if self._skew is not None:
            scan = clock.on_robot_clock(scan, arrival - self._skew)
        message.start_time_ns = max(0, message.start_time_ns + round(clock.offset * 1e9) + self._shift_ns)
        return self._seam is None or scan.t >= self._seam - (self._skew or 0.0) - 1e-6

    def _edit_stamped(self, channel: Channel, message: Any) -> bool:
        header = message.header
        if not hasattr(header, "stamp"):
            return True
        if not self._is_new(f"{channel.topic} {header.frame_id}", header):
            return False
        is_odometry = self._is_odom(header.frame_id) or (channel.kind == "Odometry" and not header.frame_id)
        if channel.kind in _ODOMETRY_TYPES and is_odometry:
            pose = message.pose.pose
            self._odometry.join_pose(channel.topic, seconds(header.stamp), pose.position, pose.orientation)
        elif channel.kind == "JointState":
            self._odometry.join_wheels(channel.topic, message)
        return True

    def _is_new(self, source: str, header: Any) -> bool:
        """False for a straggler, whose stamp would step back across the seam."""
        t = seconds(header.stamp)
        if 0 < t <= self._before_seam.get(source, 0.0):
            return False
        self._newest[source] = t
        return True

    def _is_odom(self, frame: str) -> bool:
        return is_odom_frame(frame) or frame_name(frame) == self._odom_frame

    def _is_localization(self, link: Any, static: bool) -> bool:
        parent = link.header.frame_id
        if self._keep_localization or self._is_odom(parent):
            return False
        return self._is_odom(link.child_frame_id) or (is_map_frame(parent) and not static)


def _shift_stamps(part: Any, shift_ns: int) -> None:
    """Move every time in a message, at any depth. Zero, which means no time, stays."""
    if not shift_ns:
        return
    if isinstance(part, list):
        for item in part:
            _shift_stamps(item, shift_ns)
    elif getattr(part, "__msgtype__", None) == "builtin_interfaces/msg/Time":
        if part.sec or part.nanosec:
            moved = part.sec * 10**9 + part.nanosec + shift_ns
            part.sec, part.nanosec = divmod(min(max(moved, 1), 2**31 * 10**9 - 1), 10**9)
    elif dataclasses.is_dataclass(part):
        for value in vars(part).values():
            if not isinstance(value, (int, float, str)):
                _shift_stamps(value, shift_ns)
