"""Opening a user's file: the checks and the decoding that every reader shares."""

from __future__ import annotations

import codecs
import warnings
from pathlib import Path
from typing import Iterable

from krp_localization.errors import KrpError, KrpWarning

# UTF-32 first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
ROS2_ENDS = (".db3", ".mcap", ".db3.zstd", ".mcap.zstd")


def read_start(path: Path, what: str, size: int = 64) -> bytes:
    """The first `size` bytes of a file that is not empty. `what` is its role, for messages."""
    try:
        if path.is_dir():
            raise KrpError(f"cannot read the {what} {path}: it is a folder, not a file")
        with path.open("rb") as file:
            start = file.read(size)
    except OSError as error:
        raise KrpError(f"cannot read the {what} {path}: {error.strerror or error}") from error
    if not start:
        raise KrpError(f"cannot read the {what} {path}: the file is empty")
    return start


def read_bytes(path: Path, what: str, limit_mb: int) -> bytes:
    """A whole file, refused unread if it is over `limit_mb` million bytes."""
    return read_start(path, what, _checked_size(path, what, limit_mb) + 1)


def read_text(path: Path, what: str, limit_mb: int) -> str:
    """A text file in any Unicode encoding, or else in Windows-1252, with its line ends as newlines."""
    return path.read_text(text_encoding(path, what, limit_mb), "replace")


def text_encoding(path: Path, what: str, limit_mb: int) -> str:
    """The encoding in which to open a text file, with errors="replace". The file is checked piece by piece."""
    start = read_start(path, what)
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None) or _unmarked_encoding(start)
    not_text = KrpError(f"cannot read the {what} {path}: {_describe_binary(start)}")
    if encoding == "utf-8" and b"\0" in start:
        raise not_text
    _checked_size(path, what, limit_mb)
    try:
        if _has_null(path, encoding):
            raise not_text
    except UnicodeError as error:
        if encoding != "utf-8":
            raise KrpError(f"cannot read the {what} {path}: it is cut short or not {encoding} throughout") from error
        if _has_null(path, "latin-1"):
            raise not_text from error
        warnings.warn(f"{path} is not Unicode; reading its names as Windows-1252", KrpWarning, stacklevel=2)
        return "cp1252"
    return encoding


def ros2_bag_files(path: Path) -> list[Path]:
    """The files of the ROS 2 bag that `path` is the folder or a file of, by their names. Empty for other paths."""
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.name.endswith(ROS2_ENDS) or file.name == "metadata.yaml")
    return [path] if path.name.endswith(ROS2_ENDS) else []


def refuse_overwriting(outputs: Iterable[Path | str], inputs: Iterable[Path | str]) -> None:
    """Raise if an output is one of the inputs, under any name."""
    sources = [Path(source) for source in inputs if Path(source).exists()]
    sources += [file for source in sources for file in ros2_bag_files(source) if file.exists()]
    sources += [log for source in sources if source.is_dir() for log in source.glob("*.jsonl")]  # what was learned
    for output in map(Path, outputs):
        if output.exists() and any(output.samefile(source) for source in sources):
            raise KrpError(f"the output {output} is also an input; choose another name")


def _checked_size(path: Path, what: str, limit_mb: int) -> int:
    read_start(path, what, 1)
    size = path.stat().st_size
    if size > limit_mb * 1e6:
        raise KrpError(f"the {what} {path} has {size / 1e6:,.1f} MB, over the limit of {limit_mb} MB")
    return size


def _has_null(path: Path, encoding: str) -> bool:
    with path.open(encoding=encoding) as file:
        return any("\0" in piece for piece in iter(lambda: file.read(1 << 14), ""))


def _unmarked_encoding(start: bytes) -> str:
    """UTF-16 shows without its mark, because every second byte of Latin text is zero."""
    for zeros, letters, name in ((start[1::2], start[::2], "utf-16-le"), (start[::2], start[1::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in letters:
            return name
    return "utf-8"


def _describe_binary(start: bytes) -> str:
    if start.startswith(b"#ROSBAG"):
        return "it is a ROS bag"
    if start.startswith(b"PK"):
        return "it is a zip archive, such as a model or a workbook (save a workbook as CSV)"
    return "it is not text"
