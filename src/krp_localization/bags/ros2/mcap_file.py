"""A ROS 2 bag's MCAP file (`.mcap`)."""

from __future__ import annotations

import warnings
from collections import Counter
from pathlib import Path
from typing import Collection, Iterator

from mcap.reader import SeekingReader
from mcap.records import Channel, Message, Schema
from mcap.summary import Summary

from krp_localization.bags.ros2.mcap_records import is_closed, saved_records
from krp_localization.bags.ros2.storage import Topic
from krp_localization.errors import KrpWarning


class McapFile:
    """A `Storage`. Every part of the file's summary is optional, and one that lacks any is read through once.

    A file without an index of its chunks gives its messages in the order written.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._summary = self._stored_summary()
        self.first_ns = 2**63
        self.last_ns = 0
        counts = self._stored_counts() or self._count()
        self._topics = {number: self._topic(self._summary.channels[number]) for number in counts}
        self.counts: dict[Topic, int] = Counter()
        for number, count in counts.items():
            self.counts[self._topics[number]] += count

    def messages(self, topics: Collection[Topic], start_ns: int, stop_ns: int) -> Iterator[tuple[Topic, int, bytes]]:
        if self._summary.chunk_indexes:
            records = self._by_index({topic.name for topic in topics}, start_ns, stop_ns)
        else:
            records = (record for record in saved_records(self._path) if isinstance(record, Message))
        for message in records:
            topic = self._topics[message.channel_id]
            if topic in topics and start_ns <= message.log_time < stop_ns:
                yield topic, message.log_time, message.data

    def _stored_summary(self) -> Summary:
        if not is_closed(self._path):
            text = f"the bag {self._path} was never closed, or is cut short; reading what was saved of it"
            warnings.warn(text, KrpWarning, stacklevel=2)
            return Summary()
        with self._path.open("rb") as file:
            return SeekingReader(file).get_summary() or Summary()

    def _stored_counts(self) -> dict[int, int]:
        """The number of messages on each channel. Empty unless the summary has them, with channels and schemas."""
        summary = self._summary
        if not summary.statistics or not summary.statistics.channel_message_counts:
            return {}
        counts = summary.statistics.channel_message_counts
        schemas = {channel.schema_id for channel in summary.channels.values()} - {0}  # 0 stands for no schema
        if counts.keys() - summary.channels.keys() or schemas - summary.schemas.keys():
            return {}
        self.first_ns = summary.statistics.message_start_time
        self.last_ns = summary.statistics.message_end_time
        return counts

    def _count(self) -> dict[int, int]:
        """As `_stored_counts`, from the data. The summary is given the channels and schemas that are found there."""
        counts: dict[int, int] = Counter()
        for record in saved_records(self._path):
            if isinstance(record, Schema):
                self._summary.schemas[record.id] = record
            elif isinstance(record, Channel):
                self._summary.channels[record.id] = record
            else:
                counts[record.channel_id] += 1
                self.first_ns = min(self.first_ns, record.log_time)
                self.last_ns = max(self.last_ns, record.log_time)
        return counts

    def _by_index(self, names: set[str], start_ns: int, stop_ns: int) -> Iterator[Message]:
        with self._path.open("rb") as file:
            reader = _ReaderWithSummary(file, validate_crcs=True)
            reader.summary = self._summary
            for _, _, message in reader.iter_messages(names, starting_at=start_ns, ending_before=stop_ns):
                yield message

    def _topic(self, channel: Channel) -> Topic:
        schema = self._summary.schemas.get(channel.schema_id)
        msgtype, definition = (schema.name, schema.data.decode(errors="replace")) if schema else ("", "")
        qos = channel.metadata.get("offered_qos_profiles", "")
        return Topic(channel.topic, msgtype, channel.message_encoding, definition, qos)


class _ReaderWithSummary(SeekingReader):
    """Uses the `summary` that it is given in place of the file's own."""

    summary: Summary

    def get_summary(self) -> Summary:
        return self.summary
