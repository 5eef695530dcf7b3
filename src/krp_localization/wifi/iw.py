"""The `iw` back end: nl80211, with levels in dBm and the age of each entry."""

from __future__ import annotations

import re
from typing import Sequence

from krp_localization.wifi.readings import ADDRESS, Reading, from_dbm, from_fraction
from krp_localization.wifi.tool import RadioBusy, Tool

# Every pattern starts at a line's beginning, where no SSID can stand: iw escapes their line breaks.
_ENTRY = re.compile(rf"^BSS ({ADDRESS})", re.MULTILINE)
_DBM = re.compile(r"^[ \t]+signal: (-?\d{1,3})(?:\.-?(\d{1,2}))? dBm", re.MULTILINE)  # -57.5 is printed "-57.-50"
_FRACTION = re.compile(r"^[ \t]+signal: (\d{1,3})/100", re.MULTILINE)
_AGE = re.compile(r"^[ \t]+last seen: (\d{1,10}) ms ago", re.MULTILINE)


def devices(tool: Tool) -> list[str]:
    """The interfaces that are stations; an access point or a monitor cannot scan."""
    blocks = re.split(r"^[ \t]*Interface ", tool.run("dev"), flags=re.MULTILINE)[1:]
    return [block.split()[0] for block in blocks if not re.search(r"^\s*type (AP|monitor)", block, re.MULTILINE)]


def scan(tool: Tool, device: str, frequencies: Sequence[int]) -> list[Reading]:
    """Sweep the channels, after which the kernel forgets what it did not hear again."""
    channels = ["freq", *map(str, frequencies)] if frequencies else []
    output = tool.run("dev", device, "scan", *channels, "flush")
    if output.startswith("scan aborted"):  # with exit status 0
        raise RadioBusy(f"the driver of {device} aborted the scan")
    return parse(output)


def parse(text: str) -> list[Reading]:
    """The entries in the output of `iw dev DEVICE scan`."""
    parts = _ENTRY.split(text)
    readings = []
    for address, block in zip(parts[1::2], parts[2::2]):
        level = None
        if dbm := _DBM.search(block):
            level = from_dbm(float(f"{dbm[1]}.{dbm[2] or 0}"))
        elif fraction := _FRACTION.search(block):
            level = from_fraction(int(fraction[1]), 100)
        age = _AGE.search(block)
        readings.append(Reading(address.lower(), level, int(age[1]) / 1000 if age else None))
    return readings
