"""A ROS 2 bag, given as its folder or as one of its files.

rosbags' own reader is not used: its last release for Python 3.8 opens neither a lone file nor a bag from Jazzy on.
"""

from __future__ import annotations

import re
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Iterable, Iterator

import zstandard

from krp_localization.bags.connection import Connection
from krp_localization.bags.ros2.mcap_file import McapFile
from krp_localization.bags.ros2.mcap_records import MAGIC as MCAP_MAGIC
from krp_localization.bags.ros2.sqlite_file import SqliteFile
from krp_localization.bags.ros2.storage import Storage, Topic, saved_size
from krp_localization.bags.ros2.translation import translation
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.files.inputs import ROS2_ENDS, read_start, read_text, ros2_bag_files
from krp_localization.files.yaml_text import YamlSyntaxError, parse_yaml

_SQLITE_MAGIC, _ZSTD_MAGIC = b"SQLite format 3\0", b"\x28\xb5\x2f\xfd"
_METADATA_KEY = "rosbag2_bagfile_information"
_METADATA_LIMIT_MB = 10
_MOST_METADATA_VALUES = 200_000
_UTF32_ZEROS = 3  # that a whole text may end in
_LATCHED = re.compile(r"durability: (1|transient_local)\b")


class _Damaged(KrpError):
    """A file is there, but its content cannot be read."""


class Ros2Reader:
    """The part of rosbags' ROS 1 Reader that `Bag` uses, with every message translated to ROS 1."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._scratch: TemporaryDirectory[str] | None = None
        try:
            files = list(self._open_all(_files_in(path))) if path.is_dir() else [self._open(path)]
        except BaseException:
            self.close()
            raise
        self._files = sorted((file for file in files if file.counts), key=lambda file: file.first_ns)
        self.start_time = min((file.first_ns for file in self._files), default=0)
        self.end_time = max((file.last_ns for file in self._files), default=0) + 1
        counts = sum((Counter(file.counts) for file in self._files), Counter())
        self._connections = {
            topic: _connection(number, topic, count) for number, (topic, count) in enumerate(counts.items())
        }
        self.connections = list(self._connections.values())

    def messages(
        self, connections: Iterable[Connection], start: int | None, stop: int | None
    ) -> Iterator[tuple[Connection, int, bytes]]:
        """Connection, arrival in nanoseconds and bytes of each message from `start` to just before `stop`."""
        converters, wanted = {}, {connection.id for connection in connections}
        for topic, connection in self._connections.items():
            known = translation(connection.msgtype, topic.definition) if connection.msgdef else None
            if connection.id in wanted and known:
                converters[topic] = known.to_ros1
            elif connection.id in wanted:
                text = f"the bag {self._path} has no usable definition of {topic.msgtype}; leaving out {topic.name}"
                warnings.warn(text, KrpWarning, stacklevel=2)
        with _refusing_damage(self._path):
            for file in self._files:
                for topic, arrival_ns, data in file.messages(converters, start or 0, stop or self.end_time):
                    plain = zstandard.decompress(data) if data.startswith(_ZSTD_MAGIC) else data
                    yield self._connections[topic], arrival_ns, converters[topic](plain)

    def close(self) -> None:
        """Remove the unpacked copies of compressed files."""
        if self._scratch:
            self._scratch.cleanup()

    def _open_all(self, paths: list[Path]) -> Iterator[Storage]:
        """A killed recorder may leave files blank, and its last one in any state. The others are whole."""
        for path in paths:
            if _is_blank(path):
                warnings.warn(
                    f"{path} is empty, as a killed recorder leaves it; it is left out", KrpWarning, stacklevel=2
                )
                continue
            try:
                yield self._open(path)
            except _Damaged:
                if path != paths[-1] or len(paths) == 1:
                    raise
                text = f"{path}, the bag's last file, is cut short or damaged; reading the files before it"
                warnings.warn(text, KrpWarning, stacklevel=2)

    def _open(self, path: Path) -> Storage:
        with _refusing_damage(path):
            plain = self._unpacked(path) if read_start(path, "bag").startswith(_ZSTD_MAGIC) else path
            start = read_start(plain, "bag")
            if not start.startswith((_SQLITE_MAGIC, MCAP_MAGIC)):
                raise _Damaged(f"{path} is not a ROS 2 bag: it is neither an sqlite3 nor an MCAP file")
            file: Storage = SqliteFile(plain) if start.startswith(_SQLITE_MAGIC) else McapFile(plain)
        formats = {topic.serialization for topic in file.counts}
        if formats and "cdr" not in formats:
            raise KrpError(f"{path} is not a ROS 2 bag: its messages are in {min(formats)!r}, not in 'cdr'")
        file.counts = {topic: count for topic, count in file.counts.items() if topic.serialization == "cdr" and count}
        return file

    def _unpacked(self, path: Path) -> Path:
        self._scratch = self._scratch or TemporaryDirectory(prefix="krp-")
        copy = Path(self._scratch.name, path.stem)
        try:
            with path.open("rb") as packed, copy.open("wb") as plain:
                zstandard.ZstdDecompressor().copy_stream(packed, plain)
        except OSError as error:
            raise KrpError(f"cannot unpack the bag {path} into {copy.parent}: {error.strerror}; set TMPDIR") from error
        return copy


def _files_in(folder: Path) -> list[Path]:
    """The files that metadata.yaml lists. A recorder that was killed leaves no such list: then all of them."""
    metadata = folder / "metadata.yaml"
    if metadata.is_file():
        if names := _listed_in(metadata):
            return [folder / name for name in names]
        text = f"{metadata} is empty or cut short, as a killed recorder leaves it; reading all the files beside it"
        warnings.warn(text, KrpWarning, stacklevel=2)
    files = [file for file in ros2_bag_files(folder) if file != metadata]
    # Playing a compressed bag leaves its unpacked copy beside it.
    files = [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]
    return sorted(files, key=lambda file: (len(file.name), file.name))  # run_9 before run_10


def _listed_in(metadata: Path) -> list[str]:
    """The names of the bag's files. Empty if the recorder did not finish writing them."""
    if _is_blank(metadata) or saved_size(metadata) < metadata.stat().st_size - _UTF32_ZEROS:
        return []
    text = read_text(metadata, "bag's metadata", _METADATA_LIMIT_MB)
    try:
        listed = parse_yaml(text, str(metadata), _MOST_METADATA_VALUES)[_METADATA_KEY]["relative_file_paths"]
        names = [Path(name).name for name in listed]  # before Foxy, each began with the folder's own name
    except (YamlSyntaxError, LookupError, TypeError) as error:
        if _METADATA_KEY.startswith(text.strip()[: len(_METADATA_KEY)]):
            return []
        raise KrpError(f"{metadata} does not list the files of a ROS 2 bag; run `ros2 bag reindex`") from error
    is_whole = all(name.endswith(ROS2_ENDS) or (metadata.parent / name).is_file() for name in names)
    return names if is_whole else []


def _is_blank(path: Path) -> bool:
    """Whether the file was made, but none of its content reached the disk."""
    return path.is_file() and not saved_size(path)


def _connection(number: int, topic: Topic, count: int) -> Connection:
    package, _, name = topic.msgtype.partition("/")
    msgtype = topic.msgtype if "/" in name else f"{package}/msg/{name}"
    definition, md5, _ = translation(msgtype, topic.definition) or ("", "", None)
    details = SimpleNamespace(latching=bool(_LATCHED.search(topic.qos)), callerid=None)
    return Connection(number, topic.name, msgtype, definition, md5, details, count)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (KrpError, KrpWarning):
        raise
    except Exception as error:  # sqlite3, mcap, zstandard, lz4 and rosbags each have their own ways to fail
        raise _Damaged(f"the bag {path} is cut short or damaged; copy it again") from error
