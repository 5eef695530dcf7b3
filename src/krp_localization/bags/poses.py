"""Where a bag's own localizer put the robot."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.bags.file import TF_TYPES, Bag
from krp_localization.bags.layout import Topics, first_message, is_map_frame, is_odom_frame
from krp_localization.bags.pose_history import PoseHistory
from krp_localization.errors import KrpError
from krp_localization.inputs.tf_buffer import TfBuffer
from krp_localization.messages import frame_name

POSE_TYPES = ("PoseWithCovarianceStamped", "PoseStamped", "Odometry")
# Poses that say where the robot should go or might be, not where it is.
_NOT_THE_ROBOT = ("goal", "initialpose", "rssi_pose")
_TF_STEP_S = 0.1


def recorded_poses(bag: Bag, topics: Topics) -> PoseHistory | None:
    """The base's poses in the map, if the bag has any.

    They come from tf, which goes on while amcl is silent, or else from a pose topic. With both, the topic's
    covariance says when the localizer was uncertain.
    """
    from_tf = None if topics.pose else _poses_in_tf(bag, topics)
    topic = pose_topic(bag, topics, needed=from_tf is None)
    if topic is None:
        return from_tf
    published = PoseHistory.from_messages(record.message for record in bag.messages([topic]))
    if from_tf is None:
        return published
    return PoseHistory(from_tf.times, from_tf.poses, published.certain[published.before(from_tf.times)])


def pose_topic(bag: Bag, topics: Topics, needed: bool) -> str | None:
    """The topic of the localizer's poses, if there is one. Several are an error only if one is `needed`."""
    if topics.pose:
        return bag.topic(POSE_TYPES, topics.pose)
    odometry = bag.topics("Odometry")
    found = []
    for topic in bag.topics(*POSE_TYPES):
        frame = frame_name(first_message(bag, topic).header.frame_id)
        in_map = _is_map(frame, topics) or not (topics.map_frame or topic in odometry or is_odom_frame(frame))
        if in_map and not any(word in topic for word in _NOT_THE_ROBOT):
            found.append(topic)
    found = [topic for topic in found if topic.endswith("/amcl_pose")] or found
    if len(found) > 1 and needed:
        raise KrpError(f"the bag {bag.path} has several pose topics; name one of {', '.join(found)}")
    return found[0] if len(found) == 1 else None


def _poses_in_tf(bag: Bag, topics: Topics) -> PoseHistory | None:
    tf, frames = TfBuffer(), None
    times, poses, looked = [-math.inf], [], -math.inf
    for record in bag.messages(bag.topics(*TF_TYPES), tf):
        if record.arrival - looked < _TF_STEP_S / 2:
            continue
        looked = record.arrival
        frames = frames or _map_and_base(bag, tf, topics)
        t = tf.latest_time(*frames) if frames else None
        if frames and t is not None and abs(t - times[-1]) >= _TF_STEP_S:
            times.append(t)
            poses.append(tf.pose(*frames, t))
    return PoseHistory.of(np.array(times[1:]), np.array(poses), np.ones(len(poses), bool)) if poses else None


def _map_and_base(bag: Bag, tf: TfBuffer, topics: Topics) -> tuple[str, str] | None:
    """The map frame and the base frame, once tf joins them."""
    bases = [frame_name(topics.base_frame)] if topics.base_frame else []
    for name in ("base_link", "base_footprint"):
        bases = bases or [frame for frame in tf.frames() if frame.rpartition("/")[2] == name]
    # Failing those, whatever the odometry moves.
    bases = bases or [frame for frame in tf.frames() if is_odom_frame(tf.ancestry(frame)[1]) and tf.moves(frame)]
    found = [(frame, base) for base in bases for frame in tf.ancestry(base)[1:] if _is_map(frame, topics)]
    if len({base for _, base in found}) > 1:
        raise KrpError(f"the bag {bag.path} holds several robots; name the base frame, one of {', '.join(bases)}")
    return found[0] if found else None


def _is_map(frame: str, topics: Topics) -> bool:
    return frame == frame_name(topics.map_frame) if topics.map_frame else is_map_frame(frame)
