"""Delimited text tables, as people and spreadsheets write them."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timezone
from itertools import islice
from pathlib import Path
from typing import Callable, Iterable, Iterator, Sequence

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.files.atomic import atomic_path
from krp_localization.files.inputs import text_encoding
from krp_localization.geometry import Array

LIMIT_MB = 200
_DELIMITERS = ",;\t| "
_LINES_ABOVE_HEADER = 100
_SYNONYMS = {
    "t": ("time", "timestamp", "stamp"),
    "yaw": ("theta", "heading"),
    "bssid": ("mac", "address"),
    "dbm": ("rssi", "rss", "level", "signal"),
}
# Only the units that the package expects are dropped from a name, so that "x (cm)" is not taken for x.
_UNIT = re.compile(r"\s*[(\[](m|s|rad|dbm)[)\]]$|(?<=^[xy])_m$|(?<=^t)_s$")
_UNIT_CELLS = frozenset(["", "-", "m", "s", "rad", "dbm"])
_MISSING = frozenset(["", "-", "na", "n/a", "#n/a", "nan", "null", "none"])
_FORMULA_STARTS = tuple("=+-@")
_NUMBER_MARKS = str.maketrans({"\u2212": "-", "\u2013": "-", **dict.fromkeys("'\u00a0\u202f\u2009\u2019", " ")})
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)([.,]\d+)?\s*(Z|[-+]\d\d:\d\d)?")


@dataclass(frozen=True)
class Table:
    """A table on disk, which is read a row at a time.

    `names` are those in the header, as `plain_name` gives them. `columns` have the standard name for a synonym.
    """

    path: Path
    names: tuple[str, ...]
    columns: tuple[str, ...]
    _encoding: str
    _delimiter: str
    _header_line: int
    # By column and mark: a cell in which the mark groups thousands, and the first in which it may, with its line.
    _grouping: dict[tuple[str, str], str] = field(default_factory=dict)
    _in_doubt: dict[tuple[str, str], tuple[int, str]] = field(default_factory=dict)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line number and the trimmed cells, one for each column, of every row that has data."""
        width = shortest = len(self.columns)
        is_ended = True

        def watched(lines: Iterable[str]) -> Iterator[str]:
            nonlocal is_ended
            for text in lines:
                is_ended = text.endswith("\n")
                yield text

        with self.path.open(encoding=self._encoding, errors="replace") as file:
            header = _split(next(islice(file, self._header_line - 1, None), ""), self._delimiter)
            reader = csv.reader(_tidy(watched(file), self._delimiter), delimiter=self._delimiter, skipinitialspace=True)
            try:
                for row in reader:
                    line, cells = self._header_line + reader.line_num, [cell.strip() for cell in row]
                    if cells == header or _holds_no_data(cells):
                        continue
                    if any(cells[width:]):
                        cause = f"{len(cells)} cells under {width} names; quote numbers with decimal commas"
                        raise self.error(line, cause)
                    if not is_ended and len(cells) < shortest:
                        raise self.error(line, f"the row has {len(cells)} of {width} cells; is the file cut short?")
                    shortest = min(shortest, len(cells))
                    yield line, cells[:width] + [""] * (width - len(cells))
            except csv.Error as error:
                raise self.error(self._header_line + reader.line_num, f"{error}; is a quote left open?") from error

    def number(self, cell: str, line: int, column: str, required: bool = True) -> float:
        """The number in `cell`. Unless a finite one is `required`, an empty cell is NaN."""
        value = parse_time(cell) if column == "t" else parse_number(cell)
        if value is None or (required and not math.isfinite(value)):
            raise self.error(line, f"{column} is {cell[:40]!r}, not a number" if cell else f"{column} is missing")
        self._check_marks(cell, line, column)
        return value

    def numbers(self, *columns: str, required: bool = True) -> Array:
        """The values (rows, len(columns)) in those columns."""
        places = [(self.columns.index(column), column) for column in columns]
        values = [[self.number(row[j], line, name, required) for j, name in places] for line, row in self.rows()]
        return np.array(values, float).reshape(-1, len(columns))

    def texts(self, column: str) -> list[str]:
        """The cells of one column."""
        place = self.columns.index(column)
        return [plain_text(row[place]) for _, row in self.rows()]

    def error(self, line: int, cause: str) -> KrpError:
        """The error to raise for a fault on `line`."""
        return KrpError(f"{self.path}, line {line}: {cause}")

    def _check_marks(self, cell: str, line: int, column: str) -> None:
        """1,209 is taken for a decimal, which is no longer safe in a column that also has 1,204.5."""
        grouped = _GROUPED.fullmatch(cell.replace("\u2212", "-"))
        if not grouped or grouped[1] == " ":
            return
        key = column, grouped[1]
        if grouped[2] or grouped[3]:
            self._grouping[key] = cell
        else:
            self._in_doubt.setdefault(key, (line, cell))
        if key in self._grouping and key in self._in_doubt:
            line, cell = self._in_doubt[key]
            cause = f"{column} is {cell!r}, which is ambiguous beside {self._grouping[key]!r}"
            raise self.error(line, f"{cause}; save the table without thousands separators")


def read_table(path: Path | str, *headers: Sequence[str], what: str = "table") -> Table:
    """The table under the first line that has all the names of one of `headers`, whatever separates them."""
    table = find_table(Path(path), what, lambda table: any(set(header) <= set(table.columns) for header in headers))
    if table is None:
        wanted = " or ".join(",".join(header) for header in headers)
        raise KrpError(f"{path} is not a {what}: no header line names the columns {wanted}")
    return table


def find_table(path: Path, what: str, is_wanted: Callable[[Table], bool]) -> Table | None:
    """The table under the first line whose names `is_wanted` accepts, if there is one."""
    encoding = text_encoding(path, what, LIMIT_MB)
    with path.open(encoding=encoding, errors="replace") as file:
        lines = [line.rstrip("\n") for line in islice(file, _LINES_ABOVE_HEADER)]
    candidate = None
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            # numpy writes the header as a comment.
            names = tuple(map(plain_name, _split(line.lstrip("#"), delimiter)))
            table = Table(path, names, _standard_names(names), encoding, delimiter, number)
            if is_wanted(table):
                # A title such as "Survey of x and y" has the header below it, and no numbers.
                if _begin_with_numbers(lines[number:], delimiter):
                    return _checked(table, number)
                candidate = table, number
    return _checked(*candidate) if candidate else None


def write_table(path: Path | str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write UTF-8 CSV. Pass text that came from a user through `quoted_text`."""
    with atomic_path(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(rows)


def quoted_text(text: str) -> str:
    """`text` as a cell that no spreadsheet takes for a formula."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def name_cell(name: str) -> str:
    """As `quoted_text`, but a name that is just a number, such as the floor -1, is no formula and stays as it is."""
    return name if re.fullmatch(r"[-+]?[0-9]+(\.[0-9]+)?", name) else quoted_text(name)


def plain_text(cell: str) -> str:
    """The inverse of `quoted_text`."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def plain_name(cell: str) -> str:
    """A column's name in lower case and without its unit."""
    return _UNIT.sub("", plain_text(cell.strip()).lower())


def parse_number(cell: str) -> float | None:
    """The number in `cell`, NaN if it is marked as missing, and None if it is text.

    A single point or comma is the decimal mark, since metres and dBm seldom run into thousands.
    """
    if not cell:
        return math.nan
    if "_" in cell:  # which Python alone takes for part of a number
        return None
    try:
        return float(cell)
    except ValueError:
        text = cell.lower().translate(_NUMBER_MARKS).strip()
    if text in _MISSING:
        return math.nan
    grouped = _GROUPED.fullmatch(text)
    if grouped and (grouped[1] == " " or grouped[2] or grouped[3]):
        text = text.replace(grouped[1], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def parse_time(cell: str) -> float | None:
    """As `parse_number`, but an ISO 8601 time is read too, as UTC unless it names its zone."""
    match = _ISO_TIME.fullmatch(cell)
    if not match:
        return parse_number(cell)
    try:
        moment = datetime.fromisoformat(match[1] + (match[3] or "").replace("Z", ""))
    except ValueError:
        return None
    fraction = float((match[2] or "0").replace(",", "."))
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp() + fraction


def _tidy(lines: Iterable[str], delimiter: str) -> Iterable[str]:
    return (line.strip() for line in lines) if delimiter == " " else lines


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader(_tidy([line], delimiter), delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _holds_no_data(cells: list[str]) -> bool:
    """Whether a row is empty, a remark, or the units under the header."""
    is_remark = bool(cells) and cells[0].startswith("#") and not any(cells[1:])
    return is_remark or all(cell.strip("()[]").lower() in _UNIT_CELLS for cell in cells)


def _standard_names(plain_names: Sequence[str]) -> tuple[str, ...]:
    names = list(plain_names)
    for standard, others in _SYNONYMS.items():
        given = next((name for name in (standard, *others) if name in names), None)
        if given:
            names[names.index(given)] = standard
    return tuple(names)


def _begin_with_numbers(lines: list[str], delimiter: str) -> bool:
    rows = (_split(line, delimiter) for line in lines)
    cells = next((cells for cells in rows if not _holds_no_data(cells)), [])
    return any(cell and parse_number(cell) is not None for cell in cells)


def _checked(table: Table, header_line: int) -> Table:
    twice = [name for name, count in Counter(table.columns).items() if name and count > 1]
    if twice:
        raise table.error(header_line, f"two columns are named {twice[0]!r}")
    return table
