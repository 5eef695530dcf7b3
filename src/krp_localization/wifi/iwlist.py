"""The `iwlist` back end: wireless extensions, for drivers that `iw` cannot reach."""

from __future__ import annotations

import re
import warnings
from typing import Sequence

from krp_localization.errors import KrpWarning
from krp_localization.wifi.readings import ADDRESS, Reading, from_bare_number, from_dbm, from_fraction
from krp_localization.wifi.tool import PRIVILEGE_CURE, Tool, find_tool

# Every pattern starts at a line's beginning, where no SSID can stand.
_ENTRY = re.compile(rf"^[ \t]*Cell \d+ - Address: ({ADDRESS})", re.MULTILINE)
_LEVEL = re.compile(
    r"^[ \t]*(?:Quality[=:]\S+ +)?Signal level[=:](-?\d{1,3}(?:\.\d+)?)(?:/(\d{1,3})| (dBm))?", re.MULTILINE
)
_AGE = re.compile(r"^[ \t]*Extra: ?Last beacon: (\d{1,10}) ?ms ago", re.MULTILINE)


def devices(tool: Tool) -> list[str]:
    """The interfaces that have channels."""
    return re.findall(r"^(\S+) +\d+ channels", tool.run("frequency"), re.MULTILINE)


def scan(tool: Tool, device: str, frequencies: Sequence[int]) -> list[Reading]:
    """Sweep all channels: iwlist takes no list of them."""
    # Without the privilege, a plain "scan" silently prints left-overs. Given an option it fails aloud,
    # and the empty name is the wildcard that it would have sent anyway.
    return parse(tool.run(device, "scan", *([] if tool.sudo else ["essid", ""])))


def parse(text: str) -> list[Reading]:
    """The entries in the output of `iwlist DEVICE scan`."""
    parts = _ENTRY.split(text)
    readings = []
    for address, block in zip(parts[1::2], parts[2::2]):
        age = _AGE.search(block)
        readings.append(Reading(address.lower(), _level(block), int(age[1]) / 1000 if age else None))
    if len(readings) == 1:
        cure = PRIVILEGE_CURE.format(path=find_tool("iwlist") or "/usr/sbin/iwlist")
        text = f"iwlist shows one network only, as it does without the privilege to scan; if there are more, {cure}"
        warnings.warn(text, KrpWarning, stacklevel=2)
    return readings


def _level(block: str) -> float | None:
    found = _LEVEL.search(block)
    if not found:
        return None
    number, full_scale, dbm = found.groups()
    if full_scale:
        return from_fraction(float(number), int(full_scale))
    return from_dbm(float(number)) if dbm else from_bare_number(float(number))
