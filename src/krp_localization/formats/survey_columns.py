"""Which columns of a survey table say where a scan was taken."""

from __future__ import annotations

import math
import re
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Sequence

import numpy as np

from krp_localization.building import UNNAMED, floor_name
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.formats.levels import LOUDEST_DBM, parse_level
from krp_localization.formats.tables import Table, parse_number, plain_name, plain_text
from krp_localization.geometry import Array

# Names as `_bare` gives them. Of several in one table, the first here is taken.
_GEOGRAPHIC = (("longitude", "latitude"), ("lon", "lat"), ("long", "lat"), ("lng", "lat"))
_COORDINATES = (
    *((form.format("x"), form.format("y")) for form in ("{}", "pos{}", "{}pos", "position{}", "coord{}", "{}coord")),
    *(("ecoord", "ncoord"), ("easting", "northing"), ("east", "north")),
    *_GEOGRAPHIC,
)
_FLOORS = ("floor", "floorid", "floornumber", "floorno", "floorname", "storey", "story", "level")
_BUILDINGS = ("buildingid", "building", "buildingnumber", "buildingname")
# In degrees this is 11 km, more than any site. In metres it is less than any survey.
_SMALLEST_SPAN = 0.1


@dataclass(frozen=True)
class Columns:
    """Names in a survey table. Those left out are found among the usual names."""

    x: str | None = None
    y: str | None = None
    floor: str | None = None
    building: str | None = None

    def __post_init__(self) -> None:
        if (self.x is None) != (self.y is None) or (self.x and self.y and plain_name(self.x) == plain_name(self.y)):
            raise KrpError("name two different columns for x and y, or neither")


USUAL = Columns()


class Roles(NamedTuple):
    """The number of each column; None where the table has none."""

    t: int | None
    x: int | None
    y: int | None
    floor: int | None
    building: int | None


def coordinates(names: Sequence[str], columns: Columns) -> tuple[int, int] | None:
    """The numbers of the columns for x and y, if `names` has them."""
    if columns.x and columns.y:
        spelled, pairs = list(names), [(plain_name(columns.x), plain_name(columns.y))]
    else:
        spelled, pairs = [_bare(name) for name in names], list(_COORDINATES)
    return next(((spelled.index(x), spelled.index(y)) for x, y in pairs if x in spelled and y in spelled), None)


def find_roles(table: Table, columns: Columns, positions_required: bool) -> Roles:
    """A column with a usual name may yet be an access point, such as one called East, which its content shows."""
    x, y = coordinates(table.names, columns) or (None, None)
    may_be_access_points = x is not None and table.names[x] == "east" and not (positions_required or columns.x)
    if may_be_access_points and _holds_levels(table, x) and _holds_levels(table, y):
        x = y = None
    return Roles(
        table.columns.index("t") if "t" in table.columns else None,
        x,
        y,
        floor_column(table, columns.floor),
        _label_column(table, columns.building, _BUILDINGS),
    )


def geographic_columns(table: Table) -> list[int]:
    """The numbers of the columns that are named as a longitude and its latitude."""
    bare = [_bare(name) for name in table.names]
    return [bare.index(name) for pair in _GEOGRAPHIC if set(pair) <= set(bare) for name in pair]


def check_metres(table: Table, roles: Roles, positions: Array) -> None:
    """Refuse a longitude and latitude (n, 2) in degrees, and warn of other columns that look like them."""
    if roles.x is None or roles.y is None or not len(positions):
        return
    x, y, span = table.names[roles.x], table.names[roles.y], np.ptp(positions, axis=0).max()
    if span >= _SMALLEST_SPAN or np.abs(positions).max() > 360:
        return
    cure = "convert them to metres in the map's frame"
    if roles.x in geographic_columns(table):
        raise KrpError(f"the survey table {table.path} has {x} and {y} in degrees; {cure}")
    if span:
        text = f"{table.path}: {x} and {y} span only {span:.2g} m; if they are in degrees, {cure}"
        warnings.warn(text, KrpWarning, stacklevel=2)


@lru_cache(maxsize=1024)
def floor_in(cell: str) -> str:
    """The name of the floor or building in a table's cell. Empty if the cell is marked as missing."""
    number = parse_number(cell)
    return UNNAMED if number is not None and math.isnan(number) else floor_name(plain_text(cell))


def floor_column(table: Table, given: str | None = None) -> int | None:
    """The number of the column that is named `given`, or else has a usual name for the floor."""
    return _label_column(table, given, _FLOORS)


def _label_column(table: Table, given: str | None, usual: Sequence[str]) -> int | None:
    if given:
        if plain_name(given) not in table.names:
            raise KrpError(f"the survey table {table.path} has no column {given!r}")
        return table.names.index(plain_name(given))
    bare = [_bare(name) for name in table.names]
    found = (bare.index(name) for name in usual if name in bare)
    return next((j for j in found if table.names[j] == "floor" or not _holds_levels(table, j)), None)


def _holds_levels(table: Table, column: int | None) -> bool:
    """Whether the column's first cell that says anything is a level that an access point could have."""
    levels = (parse_level(row[column]) for _, row in table.rows() if column is not None)
    first = next((level for level in levels if level is None or not np.isnan(level)), None)
    return first is not None and first <= LOUDEST_DBM


def _bare(name: str) -> str:
    """The name without separators, and without a unit that coordinates come in."""
    return re.sub(r"[\s_.-]", "", re.sub(r"_(m|deg)$|[(\[](deg|degrees|°)[)\]]$", "", name))
