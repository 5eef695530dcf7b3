"""A ROS 1 or ROS 2 bag opened for reading: its topics, and their messages in order of arrival."""

from __future__ import annotations

import struct
import warnings
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, Iterable, Iterator, NamedTuple

from rosbags.rosbag1 import Reader, ReaderError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from krp_localization.bags import wire
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.files.inputs import read_start, ros2_bag_files
from krp_localization.inputs.tf_buffer import TfBuffer

BAG_MAGIC = b"#ROSBAG V"
TF_TYPES = ("TFMessage", "tfMessage")
_STOCK_PACKAGES = ("geometry_msgs", "nav_msgs", "sensor_msgs", "tf", "tf2_msgs")


class Channel(NamedTuple):
    """One publisher's messages on one topic. `topic` always has its leading slash."""

    topic: str
    msgtype: str
    definition: str
    md5: str
    latched: bool
    publisher: str | None = None

    @property
    def kind(self) -> str:
        """The bare name of a stock type, or of RSSIData from any fork. Others keep their package: names recur."""
        package, *_, name = self.msgtype.split("/")
        is_wifi = name == "RSSIData" and self.md5 == wire.RSSI_DATA_MD5
        return name if is_wifi or package in _STOCK_PACKAGES else self.msgtype.replace("/msg/", "/")

    @property
    def is_static_tf(self) -> bool:
        """Whether this is tf_static, in any namespace."""
        return self.topic.endswith("_static") and self.kind in TF_TYPES


class Record(NamedTuple):
    """A decoded message, and the recorder's time in seconds when it arrived."""

    topic: str
    arrival: float
    message: Any


class Bag:
    """Use as `with Bag(path) as bag`. Every fault of the file is a KrpError.

    The definitions and bytes of a ROS 2 bag are given as ROS 1 would have written them.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._reader = _open(self.path)
        self._channels = {connection.id: _channel(connection) for connection in self._reader.connections}
        #: The number of messages on each channel that has any.
        self.counts: dict[Channel, int] = {}
        for connection in self._reader.connections:
            if connection.msgcount:
                channel = self._channels[connection.id]
                self.counts[channel] = self.counts.get(channel, 0) + connection.msgcount
        if not self.counts:
            self._reader.close()
            raise KrpError(f"the bag {path} holds no messages")
        #: The arrivals of the first and the last message, in nanoseconds.
        self.start_ns, self.end_ns = self._reader.start_time, self._reader.end_time - 1

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        self._reader.close()

    def topics(self, *kinds: str) -> list[str]:
        """The topics, shortest name first, whose type is one of `kinds`, such as "LaserScan"; all by default."""
        found = {channel.topic for channel in self.counts if not kinds or channel.kind in kinds}
        return sorted(found, key=lambda topic: (len(topic), topic))

    def topic(self, kinds: Iterable[str], wanted: str | None = None, usual: str = "") -> str:
        """The topic `wanted`, or else the only one of `kinds`, or else the only one of them named `usual`."""
        kinds = tuple(kinds)
        found = self.topics(*kinds)
        named = [topic for topic in found if topic.rpartition("/")[2] == usual]
        if wanted and _absolute(wanted) in found:
            return _absolute(wanted)
        if wanted or not found:
            has = f"it has {', '.join(found)}" if found else f"its topics are {', '.join(self.topics()[:20])}"
            raise KrpError(f"the bag {self.path} has no {kinds[0]} topic{f' {wanted}' if wanted else ''}; {has}")
        if len(named or found) > 1:
            raise KrpError(f"the bag {self.path} has several {kinds[0]} topics; name one of {', '.join(found)}")
        return (named or found)[0]

    def messages(self, topics: Iterable[str], tf: TfBuffer | None = None) -> Iterator[Record]:
        """The messages on `topics`, as objects with the fields of their ROS types.

        With `tf`, the bag's transforms are put into it as they arrive, so that a look-up never sees the future.
        Where a tf topic is among `topics` too, its records then only mark the arrival and hold no message.
        """
        wanted = {_absolute(topic) for topic in topics}
        feeding = set(self.topics(*TF_TYPES) if tf else ())
        for channel, arrival_ns, data in self.raw(wanted | feeding):
            try:
                if tf and channel.topic in feeding:
                    message, static = None, channel.is_static_tf
                    for link in wire.tf_links(data):
                        tf.add(*link, static)
                else:
                    message = wire.rssi_data(data) if channel.md5 == wire.RSSI_DATA_MD5 else self.decode(channel, data)
            except (ValueError, struct.error) as error:
                raise self._unreadable(channel) from error
            if channel.topic in wanted:
                yield Record(channel.topic, arrival_ns / 1e9, message)

    def raw(
        self, topics: Iterable[str], start_ns: int | None = None, stop_ns: int | None = None
    ) -> Iterator[tuple[Channel, int, bytes]]:
        """Channel, arrival in nanoseconds and bytes of each message from `start_ns` to just before `stop_ns`."""
        wanted = set(topics)
        connections = [c for c in self._reader.connections if self._channels[c.id].topic in wanted]
        if connections:
            with _refusing_damage(self.path):
                for connection, arrival_ns, data in self._reader.messages(connections, start_ns, stop_ns):
                    yield self._channels[connection.id], arrival_ns, data

    def decode(self, channel: Channel, data: bytes) -> Any:
        """The message in `data`, read by the definition that the bag holds for it."""
        try:
            return _typestore(channel.msgtype, channel.definition).deserialize_ros1(data, channel.msgtype)
        except Exception as error:  # rosbags passes on whatever its generated code raises
            raise self._unreadable(channel) from error

    def _unreadable(self, channel: Channel) -> KrpError:
        return KrpError(f"the bag {self.path} has an unreadable {channel.kind} on {channel.topic}")


def encode(channel: Channel, message: Any) -> bytes:
    """The inverse of `Bag.decode`."""
    try:
        return bytes(_typestore(channel.msgtype, channel.definition).serialize_ros1(message, channel.msgtype))
    except Exception as error:  # as in `Bag.decode`
        raise KrpError(f"cannot write a {channel.kind} on {channel.topic}: its definition is damaged") from error


@lru_cache(maxsize=256)
def _typestore(msgtype: str, definition: str) -> Any:
    """A store for each definition, since one bag may hold two versions of a type."""
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(definition, msgtype))
    return store


def _absolute(topic: str) -> str:
    return "/" + topic.strip().strip("/")


def _channel(connection: Any) -> Channel:
    definition = getattr(connection.msgdef, "data", connection.msgdef)  # plain text before rosbags 0.10
    latched, publisher = bool(connection.ext.latching), connection.ext.callerid
    return Channel(_absolute(connection.topic), connection.msgtype, definition, connection.digest, latched, publisher)


def _open(path: Path) -> Any:
    if ros2_bag_files(path):
        from krp_localization.bags.ros2.reader import Ros2Reader

        return Ros2Reader(path)
    start = read_start(path, "bag")
    if not start.startswith(BAG_MAGIC):
        raise KrpError(f"{path} is not a ROS 1 bag, nor a ROS 2 bag's folder, .db3 or .mcap file")
    version = start[len(BAG_MAGIC) :][:3].decode("ascii", "replace")
    if version != "2.0":
        raise KrpError(f"the bag {path} has format version {version!r}; only 2.0 can be read")
    with _refusing_damage(path):
        try:
            reader = Reader(path)
            reader.open()
        except ReaderError as error:
            if "not indexed" not in str(error):
                raise
            from krp_localization.bags.unindexed import UnindexedReader

            text = f"the bag {path} was never closed; reading what was saved of it (`rosbag reindex` repairs it)"
            warnings.warn(text, KrpWarning, stacklevel=3)
            return UnindexedReader(path)
    return reader


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (KrpError, KrpWarning):
        raise
    except Exception as error:  # rosbags, bz2 and lz4 each have their own ways to fail
        if "encryption" in str(error):
            raise KrpError(f"the bag {path} is encrypted; run `rosbag decrypt` on it") from error
        raise KrpError(f"the bag {path} is cut short or damaged; copy it again, or run `rosbag reindex`") from error
