"""The floors of a building, each with its map."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import Iterable, Mapping, Sequence

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.grid import OccupancyGrid

#: The floor of a plain map, and of a survey or a model that names none.
UNNAMED = ""
MAX_FLOORS = 200
_DECIMAL = re.compile(r"([-+]?[0-9]+)(?:[.,]([0-9]+))?")


def floor_name(text: str) -> str:
    """The name that `text` stands for, wherever it was read. 3, 3.0 and 3,0 are alike, as spreadsheets swap them."""
    decimal = _DECIMAL.fullmatch(text.strip().replace("\u2212", "-"))
    if not decimal:
        return text.strip()
    whole, fraction = decimal.groups("")
    return f"{whole}.{fraction}" if fraction.strip("0") else whole


@dataclass(frozen=True, eq=False)
class Building:
    """`floors` gives each floor's map by its name. Floors that share a map have the very same object."""

    floors: Mapping[str, OccupancyGrid]

    def __post_init__(self) -> None:
        if not 0 < len(self.floors) <= MAX_FLOORS:
            raise KrpError(f"a building needs from 1 to {MAX_FLOORS} floors, not {len(self.floors)}")
        if not all(isinstance(name, str) and (name or len(self.floors) == 1) for name in self.floors):
            raise KrpError(f"each floor of a building needs a name in text, not {list(self.floors)}")

    @classmethod
    def of(cls, maps: OccupancyGrid | Building) -> Building:
        """`maps` itself, or for a plain map the building that has only that floor."""
        return maps if isinstance(maps, Building) else cls({UNNAMED: maps})

    @property
    def names(self) -> tuple[str, ...]:
        """Of the floors, in the order in which they were given."""
        return tuple(self.floors)

    @property
    def has_floors(self) -> bool:
        """Whether there are several, so that a pose needs a floor to mean anything."""
        return len(self.floors) > 1

    def name_of(self, floor: str) -> str:
        """The one of `names` that `floor` stands for."""
        name = floor if floor in self.floors else floor_name(floor)
        if name not in self.floors:
            raise KrpError(f"the building has no floor {floor[:40]!r}; it has {self._listed()}")
        return name

    def map_of(self, floor: str) -> OccupancyGrid:
        """The map of the floor with this name."""
        return self.floors[self.name_of(floor)]

    def warn_of_other_floors(self, names: Iterable[str], source: str) -> None:
        """Warn if `source` names floors that the building lacks. A plain map stands for any one floor."""
        named = {str(name) for name in names}
        others = sorted(named - set(self.floors))
        if others and (any(self.floors) or len(named) > 1):
            listed = ", ".join(repr(name[:40]) for name in others[:10])
            text = f"{source} has the floor(s) {listed}, which the building lacks; it has {self._listed()}"
            warnings.warn(text, KrpWarning, stacklevel=2)

    def with_floors(self, names: Sequence[str]) -> Building:
        """This building, or if it is a plain map and there are several `names`, those floors with that map."""
        is_plain = self.names == (UNNAMED,)
        return Building(dict.fromkeys(names, self.floors[UNNAMED])) if is_plain and len(names) > 1 else self

    def only_map(self, user: str) -> OccupancyGrid:
        """The map for a `user`, named in the error, that knows of no floors."""
        if self.has_floors:
            raise KrpError(
                f"{user} works on one floor, and the building has {len(self.floors)}: give it one floor's map"
            )
        return self.floors[self.names[0]]

    def _listed(self) -> str:
        return ", ".join(map(repr, self.floors)) if any(self.floors) else "a single map without a name"
