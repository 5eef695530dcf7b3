"""One entry of a scanning tool's list, and the rules that turn its level into dBm."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Sequence

from krp_localization.errors import KrpError
from krp_localization.signal_levels import is_level

# An "x" is a digit that somebody masked before sharing a capture.
ADDRESS = r"[0-9A-Fa-fXx]{2}(?::[0-9A-Fa-fXx]{2}){5}"
_AGE_ERROR_S = 0.1  # a tool works out its ages a moment before its answer is read


@dataclass(frozen=True)
class Reading:
    """An access point in lower case, its level (None if the tool gave no usable one) and its age in seconds."""

    address: str
    dbm: float | None
    age: float | None = None


def from_dbm(level: float) -> float | None:
    """A level that the tool calls dBm, unless no receiver could have measured it, such as 0."""
    return level if is_level(level) else None


def from_fraction(level: float, full_scale: float) -> float | None:
    """A relative level such as 56/100, on a straight line from -100 dBm to -50 dBm at full scale."""
    return 50 * level / full_scale - 100 if 0 < level <= full_scale else None


def from_bare_number(level: float) -> float | None:
    """A level without a unit: dBm if negative, a percentage up to 100, and above that dBm in an unsigned byte."""
    if level > 100:
        return from_dbm(level - 256)
    return from_dbm(level) if level < 0 else from_fraction(level, 100)


def not_heard_before(readings: Sequence[Reading], earlier: Sequence[Reading], interval: float) -> list[Reading]:
    """`readings` without those that the list `earlier`, of `interval` seconds ago, had already measured.

    Such an entry has only grown older since. It was heard somewhere else than the rest, and would count twice.
    """
    earlier_ages = {reading.address: reading.age for reading in earlier if reading.age is not None}

    def is_new(reading: Reading) -> bool:
        if reading.age is None or reading.address not in earlier_ages:
            return True
        return reading.age <= max(interval - _AGE_ERROR_S, earlier_ages[reading.address] + interval / 2)

    return [reading for reading in readings if is_new(reading)]


def fresh(readings: Sequence[Reading], max_age: float, source: str) -> list[Reading]:
    """The readings with a level and no more than `max_age` seconds old, the youngest of each address.

    Having none is a failure of `source`, so that it is never mistaken for a place without WiFi.
    """
    measured = [reading for reading in readings if reading.dbm is not None]
    youngest: dict[str, Reading] = {}
    for reading in measured:
        rival = youngest.get(reading.address)  # a hidden network is listed for its beacon and for its answer
        age = reading.age or 0
        if age <= max_age and (rival is None or age < (rival.age or 0)):
            youngest[reading.address] = reading
    if youngest:
        return list(youngest.values())
    if measured:
        raise KrpError(
            f"{source}: all {len(measured)} entries are cached ones, older than the maximum age of {max_age:g} s "
            f"(the youngest is {min(reading.age or 0 for reading in measured):g} s old)"
        )
    raise KrpError(f"{source}: no entry has a signal level" if readings else f"{source}: no access point was heard")
