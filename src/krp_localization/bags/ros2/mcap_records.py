"""The records of an MCAP file in the order written, as far as they were saved (https://mcap.dev/spec).

The library's own stream reader takes a tail of zeros for data, and drops all of a chunk that is cut short.
"""

from __future__ import annotations

import struct
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, Generator, Iterator, Union

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, Message, Schema
from mcap.stream_reader import get_chunk_data_stream

from krp_localization.bags.ros2.storage import saved_size

#: A file begins with these bytes, and ends with them once it has been closed.
MAGIC = b"\x89MCAP0\r\n"
_PREFIX = struct.Struct("<BQ")  # a record's opcode and length
_CHUNK_FIELDS = struct.Struct("<28xI")  # up to the length of the compression's name
_LARGEST_CHUNK = 1 << 30

Record = Union[Schema, Channel, Message]


def is_closed(path: Path) -> bool:
    """Whether the recorder finished the file."""
    with path.open("rb") as file:
        file.seek(-len(MAGIC), 2)
        return file.read() == MAGIC and file.tell() > len(MAGIC)


def saved_records(path: Path) -> Iterator[Record]:
    """The schemas, channels and messages, up to the first record that is not whole."""
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        is_complete = yield from _records(file, saved_size(path), path.stat().st_size)
        if not is_complete and is_closed(path):
            raise ValueError("the records of a closed file do not lead to the end of its data")


def _records(stream: BinaryIO, saved: int, size: int) -> Generator[Record, None, bool]:
    """The records of a stream of `size` bytes, of which the first `saved` are certain. True if none is missing."""
    while stream.tell() + _PREFIX.size <= saved:
        opcode, length = _PREFIX.unpack(stream.read(_PREFIX.size))
        if opcode in (0, Opcode.DATA_END, Opcode.FOOTER):  # 0 is no opcode
            return opcode != 0
        end = stream.tell() + length
        if end > saved and end != size:
            if opcode == Opcode.CHUNK:
                content = _start_of_chunk(stream.read(saved - stream.tell()))
                yield from _records(BytesIO(content), len(content), len(content))
            return False
        if opcode == Opcode.CHUNK:
            chunk = Chunk.read(ReadDataStream(BytesIO(stream.read(length))))
            unpacked, count = get_chunk_data_stream(chunk, validate_crc=True)
            yield from _records(BytesIO(unpacked.read(count)), count, count)
        elif opcode == Opcode.MESSAGE:
            yield Message.read(ReadDataStream(stream), length)
        elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
            kind = Schema if opcode == Opcode.SCHEMA else Channel
            yield kind.read(ReadDataStream(BytesIO(stream.read(length))))
        stream.seek(end)
    return False


def _start_of_chunk(body: bytes) -> bytes:
    """What can be unpacked of a chunk record that is cut short."""
    if len(body) < _CHUNK_FIELDS.size:
        return b""
    name_end = _CHUNK_FIELDS.size + _CHUNK_FIELDS.unpack_from(body)[0]
    compression = body[_CHUNK_FIELDS.size : name_end]
    packed = body[name_end + 8 :]  # after its length
    if compression == b"zstd":
        return zstandard.ZstdDecompressor().decompressobj().decompress(packed)
    if compression == b"lz4":
        return lz4.frame.LZ4FrameDecompressor().decompress(packed, _LARGEST_CHUNK)
    return packed
